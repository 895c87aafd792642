import logging
import signal
import subprocess
import sys
import time
from itertools import combinations

import numpy as np
import pytest
import safetensors.numpy
import torch
from hydra.utils import instantiate
from omegaconf import OmegaConf
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from infralife import bundled
from infralife.surrogates.checkpoint import load_checkpoint
from infralife.training.config import require_known_keys
from infralife.training.export import as_tensors
from infralife.training.task import SurrogateTask

TRAIN = [sys.executable, "-m", "infralife", "train", "experiment=smoke"]


def weights(path):
    return load_checkpoint(path, "lifetimes").weights


def options(group):
    return sorted(path.stem for path in bundled.folder("conf").glob(f"{group}/*.yaml"))


@pytest.mark.parametrize("name", options("experiment"))
def test_every_experiment_builds_its_task_and_every_key_is_read(composed, name):
    config = composed(f"experiment={name}", *["task.network=example:lifeline14"] * (name == "network"))
    require_known_keys(config, OmegaConf.to_container(config, resolve=True))
    assert isinstance(instantiate(config.task, _convert_="all"), SurrogateTask)
    assert config.trainer.max_steps > 0


@pytest.mark.parametrize("group", ["module", "pooling", "loss", "logger"])
def test_every_option_of_a_group_composes(composed, group):
    found = set()
    for option in options(group):
        experiment = option if option in options("experiment") else {"reliability": "lifeline14"}.get(option, "smoke")
        config = composed(f"experiment={experiment}", f"{group}={option}")
        require_known_keys(config, OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
        found.add(OmegaConf.to_yaml(config))
    assert len(found) == len(options(group))


@pytest.mark.parametrize("experiment", ["smoke", "network_smoke"])
def test_each_pooling_gives_other_answers_from_the_same_weights(composed, experiment):
    answers = []
    for pooling in options("pooling"):
        torch.manual_seed(0)
        task = instantiate(composed(f"experiment={experiment}", f"pooling={pooling}").task, _convert_="all")
        answers.append(task.inference_module()(as_tensors(task.export_inputs[0]))[0])
    assert not any(torch.equal(first, second) for first, second in combinations(answers, 2))


def test_smoke_trains_logs_and_gives_a_usable_checkpoint(cli, root, tmp_path):
    assert cli("train", "experiment=smoke", f"run_dir={tmp_path}").code == 0
    checkpoint = load_checkpoint(tmp_path / "smoke.safetensors", "lifetimes")
    assert checkpoint.valid_range["grades"] == [2, 4]
    assert checkpoint.config["trainer"]["max_steps"] == 30
    assert 0.5 < checkpoint.accuracy["50 records"]["coverage"] <= 1
    logs = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert [len(logs.Scalars(tag)) for tag in ("loss/lifetime", "validation/lifetime", "lr-AdamW")] == [6, 6, 6]
    coverage = logs.Scalars("assessment/50 records/coverage")[-1].value
    assert coverage == pytest.approx(checkpoint.accuracy["50 records"]["coverage"])
    assert sorted(logs.Tags()["images"]) == ["assessment/exact", "assessment/truth"]
    assert b"task/learning_rate" in logs.PluginTagToContent("hparams")["_hparams_/session_start_info"]

    fit = ("fit", root / "examples/simulated_inspections.csv", "--method", "surrogate", "--json")
    own, shipped = cli(*fit, "--checkpoint", tmp_path / "smoke.safetensors").json, cli(*fit).json
    assert own["lifetimes"] != shipped["lifetimes"]
    np.testing.assert_allclose(own["lifetimes"], shipped["lifetimes"], rtol=0.2)

    other = cli("train", "experiment=smoke", f"run_dir={tmp_path}", "task.batch_size=4")
    assert other.code == 2
    assert "task.batch_size" in other.err


def test_fine_tuning_starts_from_the_checkpoint(cli, root, tmp_path):
    start = tmp_path / "start.safetensors"
    start.write_bytes((root / "tests/fixtures/formats/lifetimes_v1.safetensors").read_bytes())
    command = ["train", "experiment=smoke", f"init_from={start}", f"run_dir={tmp_path}", "trainer.max_steps=3"]
    assert cli(*command, "logger=csv").code == 0
    assert (tmp_path / "csv/version_0/metrics.csv").exists()
    before, after = weights(start), weights(tmp_path / "smoke.safetensors")
    assert 0 < max(np.abs(after[name] - before[name]).max() for name in before) < 3 * 3e-3

    start.write_bytes((tmp_path / "smoke.safetensors").read_bytes())
    assert "another init_from" in cli(*command).err


def test_a_run_is_not_resumed_by_a_module_whose_code_changed(cli, researcher, tmp_path, monkeypatch):
    pooling = "task.module.pooling._target_=researchers_classes.ShiftedPooling"
    command = ["train", "experiment=smoke", pooling, f"run_dir={tmp_path}", "trainer.max_steps=3", "logger=none"]
    assert cli(*command).code == 0
    monkeypatch.setattr(researcher.ShiftedPooling, "shift", 30.0)
    assert "code has changed" in cli(*command).err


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
        (["experiment=smoke", "+sed=1"], "nothing reads the key sed; did you mean 'seed'?"),
        (["experiment=smoke", "+task.dropout=1"], "nothing reads the key task.dropout"),
        (["experiment=smoke", "task.network.round=1"], "nothing reads the key task.module.round"),
        (["experiment=smoke", "+task.prior.middle=1"], "middle"),
        (["experiment=network_smoke", "+task.assessment.seeds=1"], "seeds"),
        (["experiment=mixture_smoke", "+pooling=mean"], "nothing reads the key task.module.pooling"),
        (["experiment=smoke", "init_from=lifetimes"], "does not fit LifetimeModule"),
        (["experiment=smoke", "task.simulation.max_grades=40"], "max_grades"),
        (["experiment=smoke", "trainer.accelerator=abacus"], "abacus"),
    ],
)
def test_bad_overrides_exit_with_2(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    outcome = cli("train", *arguments)
    assert outcome.code == 2
    assert message in outcome.err


def test_a_run_leaves_the_callers_logging_as_it_was(cli, tmp_path):
    root = logging.getLogger()
    before = list(root.handlers), root.level
    assert cli("train", "experiment=smoke", f"run_dir={tmp_path}", "+unread=1").code == 2
    assert (root.handlers, root.level) == before
