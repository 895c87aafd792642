from pathlib import Path

import pytest
import yaml

from infralife.network import estimate_system_failure_probability


@pytest.fixture(scope="session")
def cases():
    return Path(__file__).parent / "cases"


@pytest.fixture
def write(tmp_path):
    """Write text, or anything else as YAML, and give its path."""

    def save(name, content, encoding="utf-8"):
        text = content if isinstance(content, str) else yaml.safe_dump(content, allow_unicode=True)
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return save


@pytest.fixture(scope="session")
def assert_loss():
    """That the sampled loss is within five standard errors of a known one, which was rounded by up to `rounding`."""

    def check(network, expected, retrofit=(), rounding=0.0, samples=2**16):
        found = estimate_system_failure_probability(network, retrofit=retrofit, tolerance=0, max_samples=samples)
        assert found.standard_error < 0.1 * expected
        assert found.p_sys == pytest.approx(expected, abs=5 * found.standard_error + rounding + 1e-6)

    return check


@pytest.fixture
def link():
    """One link of 2 km, whose midpoint feels a median of 0.4 g or 40 cm/s with a sigma of 0.5."""

    def make(keys, **changes):
        steady = {"b": 0, "c": 0, "sigma_inter": 0.3, "sigma_intra": 0.4}
        return {
            "nodes": [{"id": "s", "x": 0, "y": 0}, {"id": "t", "x": 2, "y": 0}],
            "edges": [{"u": "s", "v": "t"} | keys],
            "source": "s",
            "sink": "t",
            "hazard": {"magnitude": 7, "epicenter": [1, 10]},
            "gmpe": {
                "PGA": steady | {"a": -0.916290732},
                "SA(1)": steady | {"a": -0.916290732},
                "PGV": steady | {"a": 3.688879454},
            },
            "correlation": {"range_km": 10},
        } | changes

    return make
