# @package task.module
# The hidden-grade model's neural posterior. Name your own class in either _target_ to swap that half.
_target_: infralife.training.hidden.module.PosteriorModule
_partial_: true
encoder:
  _target_: infralife.training.hidden.encoder.HistoryEncoder
  _partial_: true
  channels: 86
  width: 128
  hidden: 192
  blocks: 5
  bfloat16: ${task.bfloat16}
head:
  _target_: infralife.training.hidden.flow.FlowHead
  _partial_: true
  layers: 3
