import numpy as np
import pytest
from scipy.spatial.distance import cdist

from infralife.risk import clustering
from infralife.risk.clustering import kmeans, resample, tail_clusters


def test_weights_decide_the_centres():
    points = np.array([[0.0], [1], [10], [11]]).repeat(500, axis=0)
    partition = kmeans(points, np.array([3.0, 1, 1, 3]).repeat(500), 2, np.random.default_rng(0))
    assert partition.centres.ravel() == pytest.approx([0.25, 10.75], abs=0.01)


@pytest.mark.parametrize("method", [kmeans, tail_clusters])
def test_fewer_distinct_points_than_clusters(method):
    points = np.array([[1.0, 7], [2, 7]]).repeat(50, axis=0)
    partition = method(points, np.ones(100), 10, np.random.default_rng(0))
    assert partition.centres == pytest.approx(np.array([[1, 7], [2, 7]]))
    assert np.bincount(partition.assign(points)).tolist() == [50, 50]


def test_the_tail_clustering_keeps_the_far_tail_apart():
    rng = np.random.default_rng(0)
    points, weights = rng.normal(size=(100_000, 1)), np.ones(100_000)
    plain, tail = (np.mean(method(points, weights, 8, rng).assign(points) == 7) for method in (kmeans, tail_clusters))
    assert tail < 0.001 < 0.01 < plain


def test_resampling_follows_the_weights():
    weights = np.array([0, 0.5, 0, 0.123, 0.377, 0])
    counts = np.bincount(resample(weights, 100, np.random.default_rng(0)), minlength=6)
    assert np.abs(counts - 100 * weights).max() < 1


def test_starting_centres_reach_every_group_with_one_pass_each(monkeypatch):
    rng, measured = np.random.default_rng(0), []
    points = np.arange(50.0).repeat(20)[:, None] + rng.normal(0, 1e-6, (1000, 2))
    monkeypatch.setattr(clustering, "cdist", lambda a, b, metric: measured.append(len(a)) or cdist(a, b, metric))
    partition = kmeans(points, np.ones(1000), 50, rng)
    assert partition.centres[:, 0] == pytest.approx(np.arange(50), abs=1e-4)
    assert sum(measured) == 49
