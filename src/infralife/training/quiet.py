"""Lightning without its advice."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

# Batches come from memory and are seeded by their step, so what it says of loaders does not apply.
_ADVICE = ".*(many workers|resuming from a checkpoint|is not empty|LeafSpec|Total length of|available but not used)"


@contextmanager
def quietly() -> Iterator[None]:
    logger = logging.getLogger("lightning.pytorch")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", _ADVICE)
            yield
    finally:
        logger.setLevel(level)
