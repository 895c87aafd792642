"""Losses of the lifetime module. Each takes log rates and gives one value per grade."""

import torch
from torch import Tensor, nn

from infralife.inference.density import Z_95


class WassersteinLoss(nn.Module):
    """|1/q - 1/q'|, the 1-Wasserstein distance between two exponential lifetimes.

    With `standardized`, it is measured in the label's standard errors, so that sets of every size count, and its tail
    is damped. `floor` is the least relative error worth chasing.
    """

    def __init__(self, standardized: bool = True, floor: float = 0.01) -> None:
        super().__init__()
        self.standardized = standardized
        self.floor = floor

    def forward(self, log_rates: Tensor, labels: Tensor, standard_errors: Tensor) -> Tensor:
        lifetimes = torch.exp(-labels)
        distance = (torch.exp(-log_rates) - lifetimes).abs()
        if not self.standardized:
            return distance
        return torch.log1p(distance / (lifetimes * standard_errors.clamp(min=self.floor)))


class SquaredRateLoss(nn.Module):
    """(q - q')^2, for comparison: it hardly sees an error in a long lifetime."""

    def forward(self, log_rates: Tensor, labels: Tensor, standard_errors: Tensor) -> Tensor:
        return (log_rates.exp() - labels.exp()) ** 2


class IntervalLoss(nn.Module):
    """Teaches the 95 % interval.

    Where the posterior is narrow it is normal, and the target is its width, widened by the module's own error.
    Elsewhere the pinball loss on the generating rates finds the posterior's quantiles; `truth` is NaN in flawed sets,
    which have no such rates and give only a little weight to the normal width.
    """

    def __init__(self, normal_below: float = 0.15) -> None:
        super().__init__()
        self.normal_below = normal_below

    def forward(
        self, log_rates: Tensor, half_widths: Tensor, labels: Tensor, standard_errors: Tensor, truth: Tensor
    ) -> Tensor:
        log_rates = log_rates.detach()
        own_error = (log_rates - labels).abs()
        normal = (half_widths.log() - torch.log(Z_95 * torch.hypot(standard_errors, own_error))[:, None]).abs().mean(1)
        miss = truth.nan_to_num() - log_rates
        beyond = torch.stack([-miss, miss], 1) - half_widths
        pinball = torch.maximum(0.975 * beyond, -0.025 * beyond).sum(1) / standard_errors
        return torch.where(
            standard_errors < self.normal_below, normal, torch.where(truth.isnan(), 0.02 * normal, 2 * pinball)
        )
