"""The resume file: the evaluations of one tree, in safetensors. Growth is repeatable, so they are all that it needs."""

import time
from pathlib import Path

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from infralife.errors import InputError
from infralife.files.documents import check_format_version
from infralife.files.output import replacing
from infralife.trees.ledger import Ledger
from infralife.trees.tree import EventTree

FORMAT = "infralife tree evaluations"
FORMAT_VERSION = 1
SECONDS_BETWEEN_SAVES = 5.0


class ResumeFile:
    """Holds `values.N` and `outputs.N` for the tree's N-th option. This object adds to one of them."""

    def __init__(self, path: str | Path, tree: EventTree, option: str | None) -> None:
        self._path = Path(path)
        self._fingerprint = tree.fingerprint()
        number = list(tree.evaluations).index(option)
        self._keys = (f"values.{number}", f"outputs.{number}")
        self._arrays = self._read(len(tree.events)) if self._path.exists() else {}
        self._saved = len(self._arrays.get(self._keys[0], ()))
        self._due = time.monotonic()

    def restore(self, ledger: Ledger) -> None:
        if self._saved:
            ledger.restore(*(self._arrays.pop(key) for key in self._keys))

    def save_if_due(self, ledger: Ledger) -> None:
        if (started := time.monotonic()) >= self._due:
            self.save(ledger)
            # A large file is written less often, so that saving takes at most a tenth of the time.
            self._due = started + max(SECONDS_BETWEEN_SAVES, 10 * (time.monotonic() - started))

    def save(self, ledger: Ledger) -> None:
        if len(ledger) > self._saved:
            metadata = {"format": FORMAT, "format_version": str(FORMAT_VERSION), "tree": self._fingerprint}
            with replacing(self._path) as temporary:
                temporary.write_bytes(
                    save(self._arrays | dict(zip(self._keys, ledger.contents(), strict=True)), metadata)
                )
            self._saved = len(ledger)

    def _read(self, n_events: int) -> dict[str, np.ndarray]:
        foreign = InputError(f"{self._path}: not a resume file of a tree, or damaged; choose another name or remove it")
        if not self._path.is_file():
            raise foreign
        try:
            with safe_open(self._path, "np") as file:
                metadata = file.metadata() or {}
                if metadata.get("format") != FORMAT or not metadata.get("format_version", "").isdecimal():
                    raise foreign
                check_format_version({"format_version": int(metadata["format_version"])}, FORMAT_VERSION, self._path)
                if metadata.get("tree") != self._fingerprint:
                    raise InputError(
                        f"{self._path}: it belongs to a different tree (other events, tail or evaluation); "
                        "choose another name or remove it"
                    )
                arrays = {key: file.get_tensor(key) for key in file.keys()}  # noqa: SIM118
        except (SafetensorError, OSError, TypeError):
            raise foreign from None
        values, outputs = (arrays.get(key, np.empty((0, n_events))) for key in self._keys)
        fits = outputs.ndim == 2 and outputs.shape[1] > 0 and values.shape == (len(outputs), n_events)
        if not (fits and np.isfinite(outputs).all()):
            raise foreign
        return arrays
