"""Each surrogate learns, and its checkpoint runs what it learnt."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
from hydra.utils import instantiate
from omegaconf import OmegaConf
from scipy import integrate

from infralife import InputError, bundled
from infralife.surrogates import version1
from infralife.surrogates.checkpoint import load_checkpoint, save_checkpoint
from infralife.surrogates.lifetimes.surrogate import LifetimeSurrogate
from infralife.surrogates.runtime import Program
from infralife.training import load_module
from infralife.training.export import as_tensors, require_agreement
from infralife.training.lifetimes.losses import WassersteinLoss
from infralife.training.run import train

SHIPPED = sorted(path.stem for path in bundled.folder("checkpoints").glob("*.safetensors"))


def task_of(config):
    torch.manual_seed(config.seed)
    return instantiate(config.task, _convert_="all")


@pytest.mark.parametrize(
    ("overrides", "share"),
    [
        (["experiment=smoke", "trainer.max_steps=120", "task.learning_rate=0.01"], 0.8),
        (["experiment=mixture_smoke", "trainer.max_steps=20", "task.sets=30", "task.learning_rate=0.03"], 0.9),
        (["experiment=network_smoke", "trainer.max_steps=100", "task.learning_rate=0.01"], 0.5),
    ],
    ids=["lifetimes", "mixture", "network"],
)
def test_training_beats_the_untrained_module_on_fresh_data(composed, tmp_path, overrides, share):
    config = composed(*overrides, "logger=none", "save_every=1000", "trainer.log_every_n_steps=100", "threads=1")
    task = task_of(config)
    data, rng = task.simulate(np.random.SeedSequence(99)), np.random.default_rng(0)
    batches = [task.draw_batch(data, rng) for _ in range(12)]

    def loss():
        with torch.no_grad():
            return np.mean([task.losses(batch)["total"].item() for batch in batches])

    untrained = loss()
    load_module(train(config, tmp_path), task.module)
    assert loss() < share * untrained


def test_a_changed_pooling_is_what_runs_and_needs_neither_torch_nor_its_code(composed, researcher, root, tmp_path):
    config = composed(
        "experiment=smoke", "task.module.pooling._target_=researchers_classes.ShiftedPooling", "logger=none"
    )
    path, task = train(config, tmp_path), task_of(config)
    tokens = task.fresh_inputs(np.random.default_rng(5))[0]
    expected = load_module(path, task.module)(as_tensors(tokens)).log_rates.detach()
    surrogate = LifetimeSurrogate.load(path)
    np.testing.assert_allclose(surrogate.run(tokens)["log_rates"], expected, atol=1e-4)
    stock = version1.forward_of(replace(surrogate.checkpoint, settings={"prior": {}, "rounds": 2}))
    assert np.abs(stock(tokens._asdict())["log_rates"] - expected.numpy()).max() > 1e-3
    with pytest.raises(InputError, match="ShiftedPooling; build the module yourself"):
        load_module(path)

    program = (
        "import sys; sys.modules['torch'] = None; import infralife\n"
        "for path in sys.argv[2:]: infralife.fit(sys.argv[1], method='surrogate', checkpoint=path)"
    )
    files = root / "examples/simulated_inspections.csv", path, root / "tests/fixtures/formats/lifetimes_v1.safetensors"
    subprocess.run([sys.executable, "-c", program, *files], check=True, cwd=tmp_path)


@pytest.mark.parametrize("name", ["lifetimes", "mixture", "lifeline14"])
def test_a_shipped_checkpoint_is_its_torch_module_in_both_formats(composed, name):
    checkpoint = load_checkpoint(bundled.folder("checkpoints") / f"{name}.safetensors")
    task = task_of(composed(f"experiment={name}"))
    task.module = load_module(name)
    examples = task.fresh_inputs(np.random.default_rng(1))
    for forward in (Program(checkpoint.program, checkpoint.weights), version1.forward_of(checkpoint)):
        require_agreement(forward, task.inference_module(), examples)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_checkpoint_comes_from_its_committed_config(composed, name):
    config = OmegaConf.to_container(composed(f"experiment={name}"), resolve=True)
    path = bundled.folder("checkpoints") / f"{name}.safetensors"
    checkpoint = load_checkpoint(path)
    assert (checkpoint.config["task"], checkpoint.config["trainer"]) == (config["task"], config["trainer"])
    assert checkpoint.accuracy
    assert checkpoint.valid_range
    assert path.stat().st_size <= 5 * 2**20
    assert isinstance(load_module(name), torch.nn.Module)


@pytest.mark.parametrize("kind", ["lifetimes", "mixture", "network"])
def test_a_checkpoint_of_format_1_becomes_a_module(root, kind):
    path = root / f"tests/fixtures/formats/{kind}_v1.safetensors"
    state = load_module(path).state_dict()
    np.testing.assert_equal({name: tensor.numpy() for name, tensor in state.items()}, load_checkpoint(path).weights)


@pytest.mark.parametrize(
    "target", ["builtins.dict", "infralife.training.run.train", "infralife.training.lifetimes.task.LifetimeTask"]
)
def test_a_checkpoint_cannot_name_what_is_called(root, tmp_path, target):
    shipped = load_checkpoint(root / "checkpoints/lifetimes.safetensors")
    module = shipped.config["task"]["module"] | {"pooling": {"_target_": target}}
    save_checkpoint(tmp_path / "odd.safetensors", replace(shipped, config={"task": {"module": module}}))
    with pytest.raises(InputError, match="not one of infralife's modules"):
        load_module(tmp_path / "odd.safetensors")


def test_the_loss_is_the_area_between_two_survival_curves():
    loss = WassersteinLoss(standardized=False)(torch.tensor(0.1).log(), torch.tensor(0.2).log(), torch.tensor(1.0))
    assert loss.item() == pytest.approx(integrate.quad(lambda t: np.exp(-0.1 * t) - np.exp(-0.2 * t), 0, np.inf)[0])
