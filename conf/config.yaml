# infralife train experiment=NAME [overrides]. Each file in experiment/ sets name, task and trainer.max_steps,
# and picks from the groups module/, pooling/ and loss/.
defaults:
  - _self_
  - logger: tensorboard
  - experiment: ???

name: ???
seed: 0
run_dir: runs/${name}
output: null # The trained checkpoint; by default NAME.safetensors in the run's folder.
resume: true # Continue from the run's folder; false starts again.
init_from: null # A checkpoint file, or a shipped one's name, whose weights to start from.
save_every: 500 # Steps between resumable states.
threads: null # Of torch; by default all cores.
scheduler: null # A Dask scheduler for labelling, on a trusted network.

task:
  _target_: ???
  seed: ${seed}

# Arguments of lightning.Trainer.
trainer:
  max_steps: ???
  accelerator: auto
  devices: 1
  num_nodes: 1
  strategy: auto
  log_every_n_steps: 50

hydra:
  run:
    dir: ${run_dir}
  sweep:
    dir: ${run_dir}
    subdir: ${hydra.job.num}
  job:
    name: train
    chdir: false
