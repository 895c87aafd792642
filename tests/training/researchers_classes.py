"""What a researcher might write: new parts, and tasks in the style of the first release."""

import numpy as np
import torch

from infralife.surrogates.checkpoint import Checkpoint
from infralife.training.lifetime_task import LifetimeTask
from infralife.training.pooling import AttentionPooling
from infralife.training.task import SurrogateTask


class ShiftedPooling(AttentionPooling):
    shift = 1.0

    def normalize(self, sums, totals):
        return super().normalize(sums, totals) + self.shift


class ReleasedSubclass(LifetimeTask):
    def __init__(self, *, network, **settings):
        super().__init__(network=network | {"rounds": network["rounds"] + 1}, **settings)

    def training_step(self, batch, _):
        tokens, (mode, standard_error, _) = batch
        return self.lifetime_loss(self.network(tokens).log_rates, mode, standard_error).mean()


class WeightsAlone(LifetimeTask):
    """It changes the module, and exports as if it had not."""

    def __init__(self, **settings):
        super().__init__(**settings)
        self.network.pooling = ShiftedPooling()

    def export(self):
        return Checkpoint("lifetimes", self.numpy_weights(), {"prior": {}, "rounds": len(self.network.phi)}, {}, {})


class Line(SurrogateTask):
    def __init__(self, seed, learning_rate):
        super().__init__(seed, learning_rate)
        self.network = torch.nn.Linear(1, 1)

    def simulate(self, seed):
        return {"x": np.random.default_rng(seed).normal(size=(64, 1)).astype(np.float32)}

    def draw_batch(self, data, rng):
        return torch.from_numpy(data["x"])

    def training_step(self, x, _):
        return (self.network(x) - 2 * x).square().mean()

    def export(self):
        return Checkpoint("line", self.numpy_weights(), {}, {}, {})
