# @package _global_
# A few seconds' run of the hidden-grade posterior, to try the machinery.
defaults:
  - hidden
  - _self_

name: hidden_smoke
task:
  learning_rate: 2.0e-2
  batch_size: 24
  points: 16
  bfloat16: false
  module:
    encoder: {channels: 8, width: 32, hidden: 32, blocks: 1}
    head: {layers: 1}
  population: {grades: [3, 4], assets: [30, 100], inspections: [2, 8]}
  assessment_fleets: 8
trainer:
  max_steps: 100
  log_every_n_steps: 25
