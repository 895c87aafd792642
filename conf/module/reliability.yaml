# @package task.module
_target_: infralife.training.reliability.module.ReliabilityModule
_partial_: true
node_width: 6
width: 128
blocks: 2
head_blocks: 2
