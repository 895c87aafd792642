# @package task.loss
_target_: infralife.training.losses.RobustLoss
