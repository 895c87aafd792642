"""The first release's name and arguments for the lifetime task, which configs and subclasses still use."""

from functools import partial
from typing import Any

from infralife.training.lifetimes import task
from infralife.training.lifetimes.module import LifetimeModule
from infralife.training.pooling import AttentionPooling
from infralife.training.task import SurrogateTask


class LifetimeTask(task.LifetimeTask):
    # Its subclasses may draw batches that the stock validation cannot read.
    simulate_held_out = SurrogateTask.simulate_held_out

    def __init__(self, *, network: dict[str, Any], **settings: Any) -> None:
        super().__init__(module=partial(LifetimeModule, pooling=AttentionPooling(), **network), **settings)
