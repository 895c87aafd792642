# @package _global_
# A surrogate for your own network: infralife train experiment=network task.network=MY.yaml
defaults:
  - /module: reliability
  - /pooling: sum
  - /loss: pseudo_huber
  - _self_

name: network
task:
  _target_: infralife.training.reliability.task.ReliabilityTask
  network: ???
  # Each range is widened to hold the file's own scenario.
  range:
    magnitude: null # By default from 0.8 below the file's to 0.7 above.
    margin_km: 10 # Epicentres lie this far around the nodes' bounding box.
    alpha_factor: [1.2, 2.0]
    beta_factor: [0.75, 1.0]
    capacity: [0.5, 1.3] # Factors on each node's alpha, in any grade.
  labels: {scenarios: 60000, samples: 2048, coalitions: 4}
  learning_rate: 3.0e-3
  batch_size: 256
  assessment: {scenarios: 100, tolerance: 0.02, max_samples: 131072}
trainer:
  max_steps: 8000
  gradient_clip_val: 0.1
