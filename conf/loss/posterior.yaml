# @package task.loss
_target_: infralife.training.hidden.losses.PosteriorLoss
wasserstein: 0.1 # The weight of the lifetimes' distance, beside the density's loss.
