import numpy as np
import pytest
import torch
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from scipy import integrate

from infralife import bundled
from infralife.deterioration.plain.cells import Cells
from infralife.deterioration.plain.simulator import draw_set
from infralife.surrogates.checkpoint import load_checkpoint
from infralife.surrogates.lifetimes.features import BIN_WIDTH, Tokens, tokenize
from infralife.surrogates.lifetimes.surrogate import load_surrogate
from infralife.training.lifetimes.losses import WassersteinLoss
from infralife.training.lifetimes.module import LifetimeNetwork


@pytest.mark.parametrize("n_grades", [2, 4, 10])
def test_numpy_inference_equals_the_module(n_grades):
    surrogate, rng = load_surrogate(), np.random.default_rng(0)
    module = LifetimeNetwork(surrogate.prior, **surrogate.checkpoint.config["task"]["network"])
    module.load_state_dict({name: torch.tensor(array) for name, array in surrogate.checkpoint.weights.items()})
    sets = [draw_set(rng, n_grades, size, surrogate.prior, flawed=True).pairs for size in (20, 200, 2000)]
    tokens = tokenize(Cells.concatenate([Cells.from_pairs(pairs, bin_width=BIN_WIDTH) for pairs in sets]))
    with torch.no_grad():
        expected = module(Tokens(*map(torch.from_numpy, tokens)))
    log_rates, half_widths = surrogate.forward(tokens)
    np.testing.assert_allclose(log_rates, expected.log_rates[-1], atol=1e-4)
    np.testing.assert_allclose(half_widths, expected.half_widths, rtol=1e-3)


def test_the_loss_is_the_area_between_two_survival_curves():
    loss = WassersteinLoss(standardized=False)(torch.tensor(0.1).log(), torch.tensor(0.2).log(), torch.tensor(1.0))
    assert loss.item() == pytest.approx(integrate.quad(lambda t: np.exp(-0.1 * t) - np.exp(-0.2 * t), 0, np.inf)[0])


@pytest.mark.parametrize(
    "path", sorted(bundled.folder("checkpoints").glob("*.safetensors")), ids=lambda path: path.stem
)
def test_a_shipped_checkpoint_comes_from_its_committed_config(path):
    with initialize_config_dir(str(bundled.folder("conf")), version_base="1.3"):
        config = OmegaConf.to_container(compose("config", [f"experiment={path.stem}"]), resolve=True)
    checkpoint = load_checkpoint(path)
    assert (checkpoint.config["task"], checkpoint.config["trainer"]) == (config["task"], config["trainer"])
    assert checkpoint.accuracy
    assert checkpoint.valid_range
    assert path.stat().st_size <= 5 * 2**20
