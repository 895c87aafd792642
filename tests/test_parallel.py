import os
from functools import partial

import numpy as np
import pytest
from distributed import Client

import infralife
from infralife import parallel
from infralife.deterioration.plain.prior import LifetimePrior
from infralife.training.lifetimes.data import Simulation, labelled_sets


def test_results_are_the_same_when_a_worker_dies(dask_cluster, tmp_path):
    def draw(marker, seed):
        if marker is not None and seed == 5 and not marker.exists():
            marker.touch()
            os._exit(1)
        return os.getpid(), np.random.default_rng(seed).random()

    expected = [value for _, value in parallel.map_tasks(partial(draw, None), range(12), "")]
    with infralife.cluster(dask_cluster.scheduler_address):
        processes, values = zip(*parallel.map_tasks(partial(draw, tmp_path / "died"), range(12), ""), strict=True)
    assert (tmp_path / "died").exists()
    assert os.getpid() not in processes
    assert list(values) == expected
    with Client(dask_cluster, set_as_default=False) as client:
        client.wait_for_workers(2)


@pytest.mark.parametrize("options", [("--method", "mle"), ("--method", "bayes"), ("--method", "mle", "--ageing")])
def test_per_group_fits_on_a_cluster(cli, root, dask_cluster, options):
    command = ("fit", root / "examples/simulated_inspections.csv", "--by", "district", "--json", *options)
    assert cli(*command, "--scheduler", dask_cluster.scheduler_address).json == cli(*command).json


def test_labels_on_a_cluster(dask_cluster):
    def label():
        plan = Simulation(sets=200, max_grades=3, min_records=20, max_records=99, flawed_share=0.5, max_rows=99)
        return labelled_sets(plan, LifetimePrior(), np.random.SeedSequence(0))

    with infralife.cluster(dask_cluster.scheduler_address):
        remote = label()
    np.testing.assert_equal(remote, label())


def test_an_address_that_is_not_one_is_bad_input():
    with pytest.raises(infralife.InputError, match="cannot reach"), infralife.cluster("nonsense://127.0.0.1:1"):
        pass
