import numpy as np
import pytest
from scipy import stats

from infralife.inference.importance import StudentT
from infralife.inference.incremental import sample_incrementally


def test_it_finds_a_second_mode_and_the_evidence():
    near, far = (stats.multivariate_normal(centre, np.eye(4)) for centre in (np.zeros(4), np.full(4, 3.0)))

    def log_density(points):
        return np.logaddexp(near.logpdf(points), far.logpdf(points))

    found = sample_incrementally(log_density, StudentT(np.zeros(4), np.eye(4)), seed=0, wanted=3000, most_blocks=40)
    assert found.effective_draws >= 3000
    assert found.log_evidence == pytest.approx(np.log(2), abs=5 / np.sqrt(3000))
    assert found.weights[found.points.mean(axis=1) > 1.5].sum() == pytest.approx(0.5, abs=5 * 0.5 / np.sqrt(3000))
