# @package _global_
# The network surrogate for a few seconds, to try the machinery.
defaults:
  - network
  - _self_

name: network_smoke
save_every: 10
task:
  network: example:lifeline14
  labels: {scenarios: 600, samples: 128, coalitions: 2}
  module: {node_width: 4, width: 32, blocks: 1, head_blocks: 1}
  batch_size: 64
  assessment: {scenarios: 5, tolerance: 0.05, max_samples: 8192}
trainer:
  max_steps: 30
  log_every_n_steps: 5
