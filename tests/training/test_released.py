"""Overrides, configs and subclasses that were written for the first release."""

import json

import pytest
import torch
from hydra.utils import instantiate
from omegaconf import OmegaConf

from infralife.surrogates.checkpoint import load_checkpoint
from infralife.training.run import train
from infralife.training.task import SurrogateTask

QUICK = ("experiment=smoke", "trainer.max_steps=3", "task.simulation.sets=100", "logger=none")


@pytest.mark.parametrize("kind", ["lifetimes", "mixture", "network"])
def test_an_old_checkpoint_s_config_still_builds_its_task(root, kind):
    checkpoint = load_checkpoint(root / f"tests/fixtures/formats/{kind}_v1.safetensors")
    task = instantiate(checkpoint.config["task"], _convert_="all")
    assert isinstance(task, SurrogateTask)
    assert task.numpy_weights().keys() == checkpoint.weights.keys()


def test_a_run_folder_of_that_release_is_resumed(cli, root, tmp_path):
    """It named its task and its module's tensors otherwise, and recorded nothing else."""
    command = ["train", "experiment=smoke", "logger=none", f"run_dir={tmp_path}"]
    assert cli(*command, "trainer.max_steps=3").code == 0
    state = torch.load(tmp_path / "last.ckpt", weights_only=True)
    state["state_dict"] = {name.replace("module.", "network."): value for name, value in state["state_dict"].items()}
    del state["forward_pass"]
    torch.save(state, tmp_path / "last.ckpt")
    (tmp_path / "dependencies.json").unlink()
    old = load_checkpoint(root / "tests/fixtures/formats/lifetimes_v1.safetensors").config["task"]
    (tmp_path / "task.json").write_text(json.dumps(old))
    outcome = cli(*command, "trainer.max_steps=5")
    assert outcome.code == 0, outcome.err


def test_old_overrides_reach_a_subclass_in_the_old_layout(cli, researcher, tmp_path):
    old = ["task.network.rounds=1", "task.loss._target_=infralife.training.lifetime_losses.SquaredRateLoss"]
    subclass = "task._target_=researchers_classes.ReleasedSubclass"
    outcome = cli("train", *QUICK, *old, subclass, f"run_dir={tmp_path}")
    assert outcome.code == 0, outcome.err
    weights = load_checkpoint(tmp_path / "smoke.safetensors").weights
    assert "phi.1.0.weight" in weights and "phi.2.0.weight" not in weights

    refused = cli("train", *QUICK, subclass, "pooling=mean", f"run_dir={tmp_path}")
    assert refused.code == 2 and "nothing reads the choice" in refused.err


def test_weights_alone_of_a_changed_module_are_refused(cli, researcher, tmp_path):
    outcome = cli("train", *QUICK, "task._target_=researchers_classes.WeightsAlone", f"run_dir={tmp_path}")
    assert outcome.code == 2 and "would run wrongly" in outcome.err
    assert not (tmp_path / "smoke.safetensors").exists()


def test_a_task_of_its_own_kind_trains_from_an_old_config(researcher, tmp_path):
    config = {"name": "line", "seed": 0, "output": None, "resume": True, "save_every": 99, "threads": 1}
    config |= {"scheduler": None, "trainer": {"max_steps": 99, "accelerator": "cpu"}}
    config["task"] = {"_target_": "researchers_classes.Line", "seed": "${seed}", "learning_rate": 0.2}
    weights = load_checkpoint(train(OmegaConf.create(config), tmp_path)).weights
    assert weights["weight"].item() == pytest.approx(2, abs=0.05)
