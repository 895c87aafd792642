# @package _global_
# The lifetime surrogate for a few seconds, to try the machinery.
defaults:
  - lifetimes
  - _self_

name: smoke
save_every: 10
task:
  batch_size: 16
  simulation: {sets: 300, max_grades: 4, max_records: 500}
  module: {rounds: 2, token_width: 8, pooled_width: 4, grade_width: 16}
  assessment_sets: 10
trainer:
  max_steps: 30
  log_every_n_steps: 5
