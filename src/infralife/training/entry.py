"""The Hydra entry: overrides -> config -> one training run, or a sweep of them."""

import logging
import os
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from infralife import bundled
from infralife.errors import InputError

# The first release's keys for a module's sizes. The config lacks them, so Hydra must be told to add them.
_OLD_SIZES = re.compile(r"^\+{0,2}(task\.(?:network\.|network=\{|model[.=]))")


def run_hydra(arguments: Sequence[str]) -> None:
    if not arguments:
        names = sorted(path.stem for path in (bundled.folder("conf") / "experiment").glob("*.yaml"))
        raise InputError(f"name an experiment, as in: infralife train experiment=smoke. There are: {', '.join(names)}")
    command_line = sys.argv

    @hydra.main(config_path=str(bundled.folder("conf")), config_name="config", version_base="1.3")
    def job(config: DictConfig) -> None:
        from infralife.training.run import train

        # Lightning starts its other DDP processes by repeating the real command line.
        sys.argv = command_line
        print(f"Wrote {train(config, Path(HydraConfig.get().runtime.output_dir))}")

    # Hydra reads its arguments from sys.argv, and hides errors from its caller unless this variable is set.
    sys.argv = [command_line[0], *(_OLD_SIZES.sub(r"++\1", argument) for argument in arguments)]
    os.environ["HYDRA_FULL_ERROR"] = "1"
    try:
        with _logging_restored():
            job()
    except (HydraException, OmegaConfBaseException) as error:
        cause = error.__cause__ if isinstance(error.__cause__, InputError) else error
        raise InputError(str(cause).split("Config search path")[0].strip()) from None
    finally:
        sys.argv = command_line


@contextmanager
def _logging_restored() -> Iterator[None]:
    """Hydra sends every library's messages to the run's log file and to its output, and leaves them so."""
    root = logging.getLogger()
    handlers = list(root.handlers)
    level = root.level
    try:
        yield
    finally:
        for handler in set(root.handlers) - set(handlers):
            handler.close()
        root.handlers[:] = handlers
        root.setLevel(level)
