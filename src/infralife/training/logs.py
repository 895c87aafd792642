"""What a run tells its logger besides the curves."""

from collections.abc import Iterator
from typing import Any

from lightning.pytorch.loggers import Logger, TensorBoardLogger

from infralife.surrogates.checkpoint import Checkpoint
from infralife.training.task import SurrogateTask


def log_assessment(logger: Logger, task: SurrogateTask, checkpoint: Checkpoint, step: int) -> None:
    """The hyperparameters beside the accuracy that they gave, and the task's plots."""
    accuracy = dict(_numbers(checkpoint.accuracy, "assessment"))
    if isinstance(logger, TensorBoardLogger):
        logger.log_hyperparams(checkpoint.config, accuracy, step=step)
        for name, figure in task.figures(checkpoint).items():
            logger.experiment.add_figure(f"assessment/{name}", figure, step)
    else:
        logger.log_hyperparams(checkpoint.config)
        logger.log_metrics(accuracy, step)
    logger.finalize("success")


def _numbers(value: Any, name: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _numbers(item, f"{name}/{key}")
    elif isinstance(value, int | float):
        yield name, value
