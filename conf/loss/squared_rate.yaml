# @package task.loss
_target_: infralife.training.lifetimes.losses.SquaredRateLoss
