"""Training of the surrogate of one network."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure
from pydantic import Field
from torch import Tensor, nn

from infralife import bundled
from infralife.errors import InputError
from infralife.files.documents import Schema, validate
from infralife.games.replicates import Effort
from infralife.network.io.reading import load_network
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.reliability.assessment import summarize
from infralife.surrogates.reliability.features import (
    States,
    fingerprint,
    modelled_nodes,
    node_features,
    require_covered,
)
from infralife.surrogates.reliability.scenario_range import StatedRange
from infralife.surrogates.reliability.surrogate import KIND, NetworkSurrogate
from infralife.training.figures import error_shares
from infralife.training.reliability.data import Labelling, labelled_scenarios
from infralife.training.reliability.module import Prediction
from infralife.training.task import SurrogateTask

MAX_NODES = 500
_EXAMPLE = "example:"
_HELD_OUT_SCENARIOS = 1000


class _Assessment(Schema):
    scenarios: int = Field(ge=1)
    tolerance: float
    max_samples: int | None


class _OfStates(nn.Module):
    """Names the module's input and outputs."""

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self.module = module

    def forward(self, states: States) -> Prediction:
        return Prediction(*self.module(states.features))


class ReliabilityTask(SurrogateTask):
    """`network` is the path of a network file, or "example:NAME" for a shipped one."""

    def __init__(
        self,
        *,
        seed: int,
        learning_rate: float,
        batch_size: int,
        network: str,
        range: dict[str, Any],
        labels: dict[str, int],
        module: Callable[[int], nn.Module],
        loss: nn.Module,
        assessment: dict[str, Any],
    ) -> None:
        super().__init__(seed, learning_rate)
        name = str(network).removeprefix(_EXAMPLE)
        self.lifeline = load_network(name if name == str(network) else bundled.folder("examples") / f"{name}.yaml")
        require_covered(self.lifeline)
        self.lifeline.require_retrofit()
        nodes = modelled_nodes(self.lifeline)
        if not self.lifeline.shaken[nodes].any():
            raise InputError(f"{name}: no node on a source-sink path has an alpha, so there are no scenarios to learn")
        if len(nodes) > MAX_NODES:
            raise InputError(f"{name}: a surrogate takes up to {MAX_NODES} nodes that can fail; use --method sampling")
        self.batch_size = batch_size
        self.valid_range = validate(StatedRange, range, "task.range").around(self.lifeline)
        self.plan = validate(Labelling, labels, "task.labels")
        checked = validate(_Assessment, assessment, "task.assessment")
        self.assessed_scenarios = checked.scenarios
        self.assessment_effort = Effort(checked.tolerance, checked.max_samples, seed)
        self.module = module(len(nodes))
        self.loss = loss
        self._errors: dict[str, np.ndarray] = {}

    def dependencies(self) -> dict[str, Any]:
        """All that the labels depend on, as it was read, whichever file it came from."""
        parts = fingerprint(self.lifeline) | {"alpha": self.lifeline.alpha, "range": self.valid_range.model_dump()}
        return {f"network ({name})": part for name, part in parts.items()}

    def simulate(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        return labelled_scenarios(self.lifeline, self.valid_range, self.plan, seed)

    def simulate_held_out(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        fewer = self.plan.model_copy(update={"scenarios": min(_HELD_OUT_SCENARIOS, self.plan.scenarios // 4 + 1)})
        return labelled_scenarios(self.lifeline, self.valid_range, fewer, seed)

    def draw_batch(self, data: dict[str, np.ndarray], rng: np.random.Generator) -> list[Tensor]:
        """Three states of each scenario: no retrofit, all, and one of its coalitions."""
        rows = rng.integers(len(data["p_sys"]), size=self.batch_size)
        chosen = int(rng.integers(self.plan.coalitions))
        ends = data["features"][rows]
        mixed = np.where(data["coalitions"][rows, chosen, :, None], ends[:, 1], ends[:, 0])
        batch = np.concatenate([ends, mixed[:, None]], axis=1), data["p_sys"][rows][:, [0, 1, 2 + chosen]]
        return [torch.from_numpy(part) for part in (*batch, data["shapley"][rows])]

    def losses(self, batch: list[Tensor]) -> dict[str, Tensor]:
        features, p_label, shapley_label = batch
        p_sys, raw, shapley = self.module(features)
        p_sys = p_sys[..., None]
        p_label = p_label[..., None]
        # Near 1 it is the chance of survival that must be right, as the Shapley values share out its change.
        size = _size(p_sys * (1.1 - p_sys), p_label * (1.1 - p_label).clamp(min=0.1))
        risk = self.loss(p_sys, p_label, size).mean()
        size = _size(shapley.norm(dim=1, keepdim=True), shapley_label.norm(dim=1, keepdim=True))
        shares = self.loss(shapley, shapley_label, size).mean()
        total = risk + shares + 0.3 * self.loss(raw, shapley_label, size).mean()
        return {"total": total, "p_sys": risk, "shapley": shares}

    def inference_module(self) -> nn.Module:
        return _OfStates(self.module)

    def fresh_inputs(self, rng: np.random.Generator) -> list[States]:
        examples = []
        for n_scenarios, n_coalitions in [(5, 1), (40, 0), (1, 30)]:
            ends = node_features(self.lifeline, self.valid_range.draw(rng, n_scenarios, len(self.lifeline.ids)))
            chosen = rng.random((n_scenarios, n_coalitions, ends.shape[2], 1)) < 0.5
            examples.append(States(np.concatenate([ends, np.where(chosen, ends[:, 1:], ends[:, :1])], axis=1)))
        return examples

    def export(self) -> Checkpoint:
        lifeline = self.lifeline
        settings = {"network": Path(lifeline.name).name, "fingerprint": fingerprint(lifeline), "alpha": lifeline.alpha}
        checkpoint = self.exported(KIND, settings, self.valid_range.model_dump())
        # The labels' seeds are spawned from [seed, rank], so these scenarios are fresh.
        fresh = self.valid_range.draw(np.random.default_rng(self.seed), self.assessed_scenarios, len(lifeline.ids))
        self._errors = NetworkSurrogate(checkpoint, lifeline).assess(fresh, self.assessment_effort)
        return replace(checkpoint, accuracy=summarize(self._errors))

    def figures(self, checkpoint: Checkpoint) -> dict[str, Figure]:
        return {"errors": error_shares(self._errors, "relative error against Monte Carlo")}


def _size(of_guess: Tensor, of_label: Tensor) -> Tensor:
    """What an error is relative to. It is mostly the guess: dividing by a noisy label would bias the fit low."""
    return 0.9 * of_guess.detach() + 0.1 * of_label + 1e-12
