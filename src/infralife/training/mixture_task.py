"""The first release's name and arguments for the mixture task, which configs and subclasses still use."""

from functools import partial
from typing import Any

from infralife.training.losses import RobustLoss
from infralife.training.mixture import task
from infralife.training.mixture.module import MixtureModule
from infralife.training.task import SurrogateTask


class MixtureTask(task.MixtureTask):
    # Its subclasses may draw batches that the stock validation cannot read.
    simulate_held_out = SurrogateTask.simulate_held_out

    def __init__(self, *, network: dict[str, int], **settings: Any) -> None:
        super().__init__(module=partial(MixtureModule, **network), loss=RobustLoss(), **settings)
