# @package task.module
_target_: infralife.training.lifetimes.module.LifetimeModule
_partial_: true
rounds: 4
token_width: 28
pooled_width: 6
grade_width: 56
