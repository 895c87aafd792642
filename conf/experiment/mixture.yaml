# @package _global_
# Trains checkpoints/mixture.safetensors.
defaults:
  - /module: mixture
  - /loss: robust
  - _self_

name: mixture
threads: 1
task:
  _target_: infralife.training.mixture.task.MixtureTask
  learning_rate: 1.0e-2
  batch_size: 10
  sets: 4000
  population: {max_grades: 10, min_records: 100, max_records: 20000, flawed_share: 0.4}
  assessment_sets: 300
trainer:
  max_steps: 3000
  gradient_clip_val: 1.0
  accelerator: cpu # The module is tiny, and its sums need double precision.
