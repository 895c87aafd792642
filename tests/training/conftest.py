import sys
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir

from infralife import bundled


@pytest.fixture(scope="session")
def composed():
    def config(*overrides):
        with initialize_config_dir(str(bundled.folder("conf")), version_base="1.3"):
            return compose("config", list(overrides))

    return config


@pytest.fixture
def researcher(monkeypatch):
    """The module of a researcher's own classes, importable by name as theirs would be."""
    monkeypatch.syspath_prepend(Path(__file__).parent)
    __import__("researchers_classes")
    return sys.modules["researchers_classes"]
