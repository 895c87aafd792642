"""Write checkpoints/version1/: the steps of the first release's modules, as programs that take their weights.

Format 1 is frozen, so this need never run again. Each step is compared with torch at several widths.
"""

from collections import namedtuple
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
import torch
from torch import nn

from infralife import bundled
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.surrogates.lifetimes.features import Tokens
from infralife.surrogates.mixture.features import Inputs
from infralife.surrogates.mixture.stage import Stage
from infralife.training.export import as_tensors, export_program
from infralife.training.lifetimes.data import fresh_tokens
from infralife.training.lifetimes.module import Indices, LifetimeModule
from infralife.training.mixture.data import fresh_sets
from infralife.training.mixture.module import Layout, MixtureModule, State
from infralife.training.pooling import AttentionPooling, SumPooling
from infralife.training.reliability.module import ReliabilityModule, Residual

FOLDER = bundled.folder("checkpoints") / "version1"


class Step(nn.Module):
    """`function(inputs)`, with the weights of `parts` taken from the inputs too."""

    def __init__(self, function: Callable[[Any], dict], parts: dict[str, nn.Module]) -> None:
        super().__init__()
        self.function = function
        self.places = {
            f"{prefix}.{path}.{key}".replace("..", ".").strip(".").replace(".", "_"): (layer, key)
            for prefix, part in parts.items()
            for path, layer in part.named_modules()
            for key in layer._parameters
        }

    def forward(self, inputs: Any) -> Any:
        for name, (layer, key) in self.places.items():
            if name in inputs._fields:
                layer._parameters[key] = getattr(inputs, name)
        outputs = self.function(inputs)
        return namedtuple("Outputs", outputs)(**outputs)


def export(name: str, function: Callable[[Any], dict], parts: dict[str, nn.Module], cases: list[dict]) -> list[dict]:
    """Returns the cases with the step's outputs added, for the next step."""
    step = Step(function, parts)
    inputs = namedtuple("Inputs", cases[0])
    examples = [inputs(**{key: np.asarray(value) for key, value in case.items()}) for case in cases]
    (FOLDER / f"{name}.onnx").write_bytes(export_program(step, examples))
    return [case | step(as_tensors(example))._asdict() for case, example in zip(cases, examples, strict=True)]


def random_weights(**parts: nn.Module) -> dict[str, torch.Tensor]:
    return {
        f"{prefix}_{key}".replace(".", "_"): 0.2 * torch.randn_like(tensor)
        for prefix, part in parts.items()
        for key, tensor in part.state_dict().items()
    }


def pick(kind: Any, inputs: Any) -> Any:
    return kind._make(getattr(inputs, name) for name in kind._fields)


def lifetimes(rng: np.random.Generator) -> None:
    cases = []
    for index, tokens in enumerate(fresh_tokens(LifetimePrior(), 10, rng)):
        module = LifetimeModule(LifetimePrior(), 1, 5 + index, 3 + index, 7 + index, AttentionPooling())
        parts = {"phi": module.phi[0], "rho": module.rho[0], "spread": module.spread}
        state = {"log_rates": tokens.guess[None], "step": 0.1 * tokens.guess[None]}
        prior = {"log_rate_mean": np.float32([-1 - index]), "log_rate_sd": np.float32([2 + index])}
        cases.append(tokens._asdict() | state | prior | random_weights(**parts))

    def refine(inputs: Any) -> dict:
        module.prior = SimpleNamespace(log_rate_mean=inputs.log_rate_mean, log_rate_sd=inputs.log_rate_sd)
        tokens = pick(Tokens, inputs)
        at = Indices(tokens, inputs.phi_1_bias.shape[0])
        return module.refine(parts["phi"], parts["rho"], tokens, at, inputs.log_rates, inputs.step)._asdict()

    cases = export("lifetimes_round", refine, parts, cases)
    export("lifetimes_spread", lambda at: {"half_widths": module.half_widths(at.window, at.information)}, parts, cases)


def mixture(rng: np.random.Generator) -> None:
    cases = []
    for index, inputs in enumerate(fresh_sets(rng)):
        module = MixtureModule(1, 3 + index)
        parts = dict(module.named_children())
        cases.append(inputs._asdict() | Stage.of(index % 3, 3)._asdict() | random_weights(**parts))

    def refine(inputs: Any) -> dict:
        state, answer = module.refine(Layout(pick(Inputs, inputs)), pick(State, inputs), pick(Stage, inputs))
        return state._asdict() | answer._asdict()

    cases = export("mixture_start", lambda at: module.first_state(Layout(pick(Inputs, at)))._asdict(), parts, cases)
    export("mixture_round", refine, parts, cases)


def network() -> None:
    cases, blocks = [], []
    for size in (3, 4, 1):
        module = ReliabilityModule(
            size + 2, node_width=size, width=size + 4, blocks=0, head_blocks=0, pooling=SumPooling()
        )
        block = Residual(size + 4)
        inputs = {"features": torch.randn(size, size + 1, size + 2, 2), "local": torch.randn_like(module.local)}
        cases.append(inputs | random_weights(**dict(module.named_children())))
        blocks.append({"rows": torch.randn(size, size + 4)} | random_weights(block=block))

    def named(names: str, values: tuple) -> dict:
        return dict(zip(names.split(), values, strict=True))

    export("network_block", lambda at: {"rows": block(at.rows)}, {"block": block}, blocks)
    parts = {"": module}
    cases = export("network_encode", lambda at: named("codes pooled", module.encode(at.features)), parts, cases)
    cases = [case | {"contexts": case["pooled"]} for case in cases]
    cases = export("network_read", lambda at: named("p_sys joined", module.read(at.contexts)), parts, cases)
    cases = [case | {"hidden": case["joined"]} for case in cases]

    def share(at: Any) -> dict:
        return named("raw shapley", module.share(at.features, at.codes, at.p_sys, at.hidden))

    export("network_share", share, parts, cases)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    torch.manual_seed(0)
    lifetimes(np.random.default_rng(0))
    mixture(np.random.default_rng(0))
    network()
