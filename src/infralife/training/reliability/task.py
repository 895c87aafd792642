"""Training of the surrogate of one network."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from infralife import bundled
from infralife.errors import InputError
from infralife.files.documents import validate
from infralife.games.replicates import Effort
from infralife.network.io.reading import load_network
from infralife.surrogates.checkpoint import Checkpoint
from infralife.surrogates.reliability.assessment import assess, summarize
from infralife.surrogates.reliability.features import fingerprint, modelled_nodes
from infralife.surrogates.reliability.scenario_range import RangePlan
from infralife.surrogates.reliability.surrogate import KIND, NetworkSurrogate
from infralife.training.reliability.data import LabelPlan, labelled_scenarios
from infralife.training.reliability.module import NetworkModule, relative_loss
from infralife.training.task import SurrogateTask

MAX_NODES = 500
_EXAMPLE = "example:"


class NetworkTask(SurrogateTask):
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
        model: dict[str, int],
        assessment: dict[str, Any],
    ) -> None:
        super().__init__(seed, learning_rate)
        name = str(network).removeprefix(_EXAMPLE)
        self.lifeline = load_network(name if name == str(network) else bundled.folder("examples") / f"{name}.yaml")
        self.lifeline.require_retrofit()
        nodes = modelled_nodes(self.lifeline)
        if not self.lifeline.shaken[nodes].any():
            raise InputError(f"{name}: no node on a source-sink path has an alpha, so there are no scenarios to learn")
        if len(nodes) > MAX_NODES:
            raise InputError(f"{name}: a surrogate takes up to {MAX_NODES} nodes that can fail; use --method sampling")
        self.batch_size = batch_size
        self.valid_range = validate(RangePlan, range, "task.range").around(self.lifeline)
        self.plan = validate(LabelPlan, labels, "task.labels")
        self.assessed_scenarios = assessment["scenarios"]
        self.assessment_effort = Effort(assessment["tolerance"], assessment["max_samples"], seed)
        self.network = NetworkModule(len(nodes), **model)

    def simulate(self, seed: np.random.SeedSequence) -> dict[str, np.ndarray]:
        return labelled_scenarios(self.lifeline, self.valid_range, self.plan, seed)

    def draw_batch(self, data: dict[str, np.ndarray], rng: np.random.Generator) -> list[Tensor]:
        """Three states of each scenario: no retrofit, all, and one of its coalitions."""
        rows = rng.integers(len(data["p_sys"]), size=self.batch_size)
        chosen = int(rng.integers(self.plan.coalitions))
        ends = data["features"][rows]
        mixed = np.where(data["coalitions"][rows, chosen, :, None], ends[:, 1], ends[:, 0])
        batch = np.concatenate([ends, mixed[:, None]], axis=1), data["p_sys"][rows][:, [0, 1, 2 + chosen]]
        return [torch.from_numpy(part) for part in (*batch, data["shapley"][rows])]

    def training_step(self, batch: list[Tensor], step: int) -> Tensor:
        features, p_label, shapley_label = batch
        p_sys, raw, shapley = self.network(features)
        p_sys, p_label = p_sys[..., None], p_label[..., None]
        # Near 1 it is the chance of survival that must be right, as the Shapley values share out its change.
        risk = relative_loss(p_sys, p_label, p_sys * (1.1 - p_sys), p_label * (1.1 - p_label).clamp(min=0.1))
        sizes = shapley.norm(dim=1, keepdim=True), shapley_label.norm(dim=1, keepdim=True)
        shares = relative_loss(shapley, shapley_label, *sizes)
        if (self.global_step + 1) % self.trainer.log_every_n_steps == 0:
            self.log_dict({"loss/p_sys": risk, "loss/shapley": shares})
        return risk + shares + 0.3 * relative_loss(raw, shapley_label, *sizes)

    def export(self) -> Checkpoint:
        lifeline = self.lifeline
        settings = {"network": Path(lifeline.name).name, "fingerprint": fingerprint(lifeline), "alpha": lifeline.alpha}
        checkpoint = Checkpoint(KIND, self.numpy_weights(), settings, self.valid_range.model_dump(), {})
        # The labels' seeds are spawned from [seed, rank], so these scenarios are fresh.
        fresh = self.valid_range.draw(np.random.default_rng(self.seed), self.assessed_scenarios, len(lifeline.ids))
        errors = assess(NetworkSurrogate(checkpoint, lifeline), fresh, self.assessment_effort)
        return replace(checkpoint, accuracy=summarize(errors))
