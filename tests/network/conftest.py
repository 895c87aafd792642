import numpy as np
import pytest

from infralife.files.documents import read_document


@pytest.fixture
def lifeline(root):
    """The example as a dict, to be changed."""
    return read_document(root / "examples" / "lifeline14.yaml")


@pytest.fixture(scope="session")
def random_network():
    """Small networks with one-way links and two sources and sinks, whose nodes fail independently."""

    def make(seed, n=8):
        rng = np.random.default_rng(seed)
        pairs = [*zip(range(1, n - 1), range(2, n), strict=True), *rng.integers(n, size=(n - 2, 2)).tolist()]
        chances = rng.choice([0.0, 0.2, 0.35, 0.5, 1.0], n, p=[0.1, 0.3, 0.3, 0.25, 0.05]).tolist()
        return {
            "nodes": [
                {"id": node, "failure_probability": p, "retrofitted_failure_probability": p / 4 + 0.01}
                for node, p in enumerate(chances)
            ],
            "edges": [{"u": u, "v": v, "directed": bool(rng.random() < 0.5)} for u, v in pairs],
            "source": [0, 1][seed % 2 :],
            "sink": [n - 2, n - 1][seed // 2 % 2 :],
        }

    return make
