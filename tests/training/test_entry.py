import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import safetensors.numpy
import torch
from hydra import compose, initialize_config_dir
from hydra.utils import get_class
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from infralife import bundled
from infralife.surrogates.checkpoint import load_checkpoint
from infralife.training.task import SurrogateTask

TRAIN = [sys.executable, "-m", "infralife", "train", "experiment=smoke"]


def weights(path):
    return load_checkpoint(path, "lifetimes").weights


@pytest.mark.parametrize("name", sorted(path.stem for path in bundled.folder("conf").glob("experiment/*.yaml")))
def test_every_experiment_composes(name):
    with initialize_config_dir(str(bundled.folder("conf")), version_base="1.3"):
        config = compose("config", [f"experiment={name}"])
    assert issubclass(get_class(config.task._target_), SurrogateTask)
    assert config.trainer.max_steps > 0


def test_smoke_trains_logs_and_gives_a_usable_checkpoint(cli, root, tmp_path):
    assert cli("train", "experiment=smoke", f"run_dir={tmp_path}").code == 0
    checkpoint = load_checkpoint(tmp_path / "smoke.safetensors", "lifetimes")
    assert checkpoint.valid_range["grades"] == [2, 4]
    assert checkpoint.config["trainer"]["max_steps"] == 30
    assert 0.5 < checkpoint.accuracy["50 records"]["coverage"] <= 1
    assert len(EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("loss/lifetime")) == 6

    fit = ("fit", root / "examples/simulated_inspections.csv", "--method", "surrogate", "--json")
    own, shipped = cli(*fit, "--checkpoint", tmp_path / "smoke.safetensors").json, cli(*fit).json
    assert own["lifetimes"] != shipped["lifetimes"]
    np.testing.assert_allclose(own["lifetimes"], shipped["lifetimes"], rtol=0.2)

    other = cli("train", "experiment=smoke", f"run_dir={tmp_path}", "task.batch_size=4")
    assert other.code == 2
    assert "task.batch_size" in other.err


def test_a_killed_run_resumes_to_the_same_weights(cli, tmp_path):
    options = ["trainer.max_steps=120", "threads=1"]
    killed = tmp_path / "killed"
    with subprocess.Popen([*TRAIN, *options, f"run_dir={killed}"]) as process:
        while not (killed / "last.ckpt").exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    assert 0 < torch.load(killed / "last.ckpt", weights_only=True)["global_step"] < 120
    assert not (killed / "smoke.safetensors").exists()

    for folder in (killed, tmp_path / "unbroken"):
        assert cli("train", "experiment=smoke", *options, f"run_dir={folder}").code == 0
    np.testing.assert_equal(weights(killed / "smoke.safetensors"), weights(tmp_path / "unbroken/smoke.safetensors"))


def test_two_ddp_processes_learn_from_different_data(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("MASTER_ADDR", "127.0.0.1")
    if sys.platform == "linux":
        monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    ddp = ["trainer.accelerator=cpu", "trainer.devices=2", "trainer.strategy=ddp"]
    subprocess.run([*TRAIN, *ddp, f"run_dir={tmp_path}"], check=True, timeout=240)
    first, second = (safetensors.numpy.load_file(tmp_path / f"labels-{rank}.safetensors") for rank in (0, 1))
    assert not np.array_equal(first["mode"], second["mode"])

    # One process alone sees the first one's data, so any difference comes from the second one's gradients.
    cli("train", "experiment=smoke", f"run_dir={tmp_path / 'alone'}")
    together, alone = weights(tmp_path / "smoke.safetensors"), weights(tmp_path / "alone/smoke.safetensors")
    assert np.abs(together["phi.0.0.weight"] - alone["phi.0.0.weight"]).max() > 1e-4


def test_multirun_gives_each_job_its_own_checkpoint(cli, tmp_path):
    assert (
        cli("train", "--multirun", "experiment=smoke", "seed=1,2", "trainer.max_steps=3", f"run_dir={tmp_path}").code
        == 0
    )
    assert [load_checkpoint(tmp_path / f"{job}/smoke.safetensors", "lifetimes").config["seed"] for job in "01"] == [
        1,
        2,
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "lifetimes"),
        (["experiment=absent"], "absent"),
        (["experiment=smoke", "task.misspelt=1"], "misspelt"),
        (["experiment=smoke", "task.simulation.max_grades=40"], "max_grades"),
        (["experiment=smoke", "trainer.accelerator=abacus"], "abacus"),
    ],
)
def test_bad_overrides_exit_with_2(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    outcome = cli("train", *arguments)
    assert outcome.code == 2
    assert message in outcome.err
