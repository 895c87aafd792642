# @package _global_
# The mixture surrogate for a few seconds, to try the machinery.
defaults:
  - mixture
  - _self_

name: mixture_smoke
save_every: 5
task:
  batch_size: 4
  sets: 20
  population: {max_grades: 4, max_records: 400}
  module: {rounds: 3, width: 4}
  assessment_sets: 5
trainer:
  max_steps: 10
  log_every_n_steps: 5
