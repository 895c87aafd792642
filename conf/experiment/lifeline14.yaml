# @package _global_
# Trains checkpoints/lifeline14.safetensors.
defaults:
  - network
  - _self_

name: lifeline14
threads: 1
task:
  network: example:lifeline14
  range: {magnitude: [6.2, 7.7]}
  labels: {scenarios: 130000, samples: 512, coalitions: 4}
  module: {node_width: 12, width: 128, blocks: 3, head_blocks: 2}
  assessment: {scenarios: 200, tolerance: 0.005, max_samples: 524288}
trainer:
  max_steps: 11000
