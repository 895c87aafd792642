# @package task.module.pooling
_target_: infralife.training.pooling.SumPooling
