# @package _global_
# Trains checkpoints/hidden.safetensors.
defaults:
  - /module: hidden
  - /pooling: mean
  - /loss: posterior
  - _self_

name: hidden
threads: 1
task:
  _target_: infralife.training.hidden.task.HiddenTask
  learning_rate: 3.0e-3
  weight_decay: 0.02
  batch_size: 96
  points: 32 # At which each fleet's exact posterior is evaluated.
  bfloat16: true # Set it to false on a processor without such instructions.
  population:
    _target_: infralife.deterioration.hidden.population.Population
    grades: [3, 8]
    assets: [30, 3000]
    inspections: [2, 15]
    small_fleet_bias: 2.0
    flawed_share: 0.3
  prior:
    _target_: infralife.deterioration.hidden.prior.HiddenPrior
  assessment_fleets: 1200
trainer:
  max_steps: 14000
  gradient_clip_val: 1.0
  accelerator: cpu # Half of a step is simulation and the exact likelihood, which run there.
