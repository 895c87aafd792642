# @package task.module
_target_: infralife.training.mixture.module.MixtureModule
_partial_: true
rounds: 4
width: 16
