"""The first release's name and arguments for a network's task, which configs and subclasses still use."""

from functools import partial
from typing import Any

from infralife.training.losses import PseudoHuberLoss
from infralife.training.pooling import SumPooling
from infralife.training.reliability.module import ReliabilityModule
from infralife.training.reliability.task import ReliabilityTask
from infralife.training.task import SurrogateTask


class NetworkTask(ReliabilityTask):
    # Its subclasses may draw batches that the stock validation cannot read.
    simulate_held_out = SurrogateTask.simulate_held_out

    def __init__(self, *, model: dict[str, int], **settings: Any) -> None:
        module = partial(ReliabilityModule, pooling=SumPooling(), **model)
        super().__init__(module=module, loss=PseudoHuberLoss(), **settings)
