# @package _global_
# Trains checkpoints/lifetimes_draft.safetensors: one narrow round on wide bins, which is enough for most small sets.
defaults:
  - lifetimes
  - _self_

name: lifetimes_draft
task:
  learning_rate: 5.0e-3
  batch_size: 96
  module: {rounds: 1, token_width: 16, pooled_width: 2, grade_width: 32}
  simulation: {sets: 90000, max_records: 1000, bin_width: 1.4}
trainer:
  max_steps: 24000
