# @package task.loss
_target_: infralife.training.losses.PseudoHuberLoss
bend: 0.2
