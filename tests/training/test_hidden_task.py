"""The hidden-grade posterior's flow, loss and training."""

import numpy as np
import pytest
import torch
from hydra.utils import instantiate
from scipy import stats

from infralife.surrogates.hidden.surrogate import HiddenSurrogate
from infralife.training.export import as_tensors
from infralife.training.hidden.losses import PosteriorLoss
from infralife.training.restore import load_module
from infralife.training.run import train


@pytest.mark.parametrize("pooling", ["mean", "sum", "attention"])
def test_the_flows_density_is_that_of_its_draws(composed, pooling):
    config = composed("experiment=hidden_smoke", "task.module.head.layers=3", f"pooling={pooling}")
    torch.manual_seed(0)
    task = instantiate(config.task, _convert_="all").double()
    for weights in task.module.head.parameters():
        torch.nn.init.normal_(weights, std=0.2 / (1 + 9 * (pooling == "sum")))
    inputs = as_tensors(task.fresh_inputs(np.random.default_rng(0))[1])
    inputs = inputs._make(tensor.double() if tensor.is_floating_point() else tensor for tensor in inputs)
    flow = task.module.posterior(inputs)
    points, log_density = flow.draw(inputs.noise)
    torch.testing.assert_close(flow.log_density(points), log_density)
    noise = inputs.noise[0, :, 0]
    jacobian = torch.autograd.functional.jacobian(lambda z: flow.draw(z[None, :, None])[0].ravel(), noise)
    assert log_density[0, 0].item() == pytest.approx(stats.norm.logpdf(noise).sum() - jacobian.slogdet()[1].item())


def test_the_loss_is_the_divergence_and_the_wasserstein_distance():
    generator = torch.Generator().manual_seed(0)
    log_density, log_posterior, lifetimes = torch.rand(3, 1, 9, generator=generator, dtype=torch.float64)
    found = PosteriorLoss(wasserstein=2.0)(log_density, log_posterior, lifetimes[:, None])
    weights = (log_posterior - log_density)[0].exp()
    distance = stats.wasserstein_distance(lifetimes[0], lifetimes[0], weights)
    distance /= (lifetimes - lifetimes.mean()).abs().mean().item()
    assert found["total"].item() == pytest.approx(stats.entropy(weights, np.ones(9)) + 2 * distance)


def test_training_beats_the_untrained_module(composed, tmp_path):
    config = composed("experiment=hidden_smoke", "logger=none")
    path = train(config, tmp_path)
    untrained = HiddenSurrogate(instantiate(config.task, _convert_="all").eval().export())
    before, after = (surrogate.assess(40, seed=1).efficiency for surrogate in (untrained, HiddenSurrogate.load(path)))
    gains = np.log(after / before)
    assert gains.mean() > 5 * stats.sem(gains)
    assert load_module(path).head.marginals.weight.any()
