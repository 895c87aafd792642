# @package _global_
# Trains checkpoints/lifetimes.safetensors.
defaults:
  - /module: lifetimes
  - /pooling: attention
  - /loss: wasserstein
  - _self_

name: lifetimes
threads: 1
task:
  _target_: infralife.training.lifetimes.task.LifetimeTask
  learning_rate: 3.0e-3
  batch_size: 48
  prior: {low: 0.1, high: 200.0}
  simulation: {sets: 135000, max_grades: 10, min_records: 20, max_records: 1000000, flawed_share: 0.4, max_rows: 20000}
  assessment_sets: 200
trainer:
  max_steps: 36000
  gradient_clip_val: 0.5
