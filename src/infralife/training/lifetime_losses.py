"""The first release's home of the lifetime losses, which configs still name."""

from infralife.training.lifetimes.losses import IntervalLoss, SquaredRateLoss, WassersteinLoss

__all__ = ["IntervalLoss", "SquaredRateLoss", "WassersteinLoss"]
