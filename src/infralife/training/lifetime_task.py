"""The first release's name and arguments for the lifetime task, which configs and subclasses still use."""

from functools import partial
from typing import Any

from infralife.training.lifetimes import task
from infralife.training.lifetimes.module import LifetimeModule
from infralife.training.pooling import AttentionPooling


class LifetimeTask(task.LifetimeTask):
    def __init__(self, *, network: dict[str, int], **settings: Any) -> None:
        super().__init__(module=partial(LifetimeModule, pooling=AttentionPooling(), **network), **settings)
