"""Quicker ONNX for the operations that pool ragged sets.

The stock translations copy their input and broadcast the index, and ONNX Runtime then moves one number at a time.
Like the rest of an export, these are kept only where they agree with torch.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from torch.onnx.symbolic_helper import parse_args

_REDUCTIONS = {"sum": "add", "prod": "mul", "amin": "min", "amax": "max"}


@parse_args("v", "i", "v", "v")
def _scatter_add(graph: Any, target: Any, axis: int, index: Any, values: Any) -> Any:
    return graph.op("ScatterElements", target, index, values, axis_i=axis, reduction_s="add")


@parse_args("v", "i", "v", "v", "s", "b")
def _scatter_reduce(graph: Any, target: Any, axis: int, index: Any, values: Any, how: str, include_target: bool) -> Any:
    if not include_target:
        target = graph.op("ScatterElements", target, index, values, axis_i=axis)
    if how not in _REDUCTIONS or not (include_target or how in ("amin", "amax")):
        raise NotImplementedError(f"scatter_reduce by {how} has no ONNX operator")
    return graph.op("ScatterElements", target, index, values, axis_i=axis, reduction_s=_REDUCTIONS[how])


@parse_args("v", "i", "v", "v", "f")
def _index_add(graph: Any, target: Any, axis: int, index: Any, values: Any, alpha: float) -> Any:
    if alpha != 1 or axis < 0:
        raise NotImplementedError("index_add is traced only without alpha, and with an axis counted from the front")
    rows = graph.op("Unsqueeze", index, graph.op("Constant", value_t=torch.tensor([1])))
    if axis == 0:
        return graph.op("ScatterND", target, rows, values, reduction_s="add")
    order = list(range(values.type().dim()))
    order[0], order[axis] = axis, 0
    target, values = (graph.op("Transpose", one, perm_i=order) for one in (target, values))
    return graph.op("Transpose", graph.op("ScatterND", target, rows, values, reduction_s="add"), perm_i=order)


_TRANSLATIONS = {
    "aten::scatter_add": _scatter_add,
    "aten::scatter_reduce": _scatter_reduce,
    "aten::index_add": _index_add,
}


@contextmanager
def lean_translations(opset: int) -> Iterator[None]:
    for name, translation in _TRANSLATIONS.items():
        torch.onnx.register_custom_op_symbolic(name, translation, opset)
    try:
        yield
    finally:
        for name in _TRANSLATIONS:
            torch.onnx.unregister_custom_op_symbolic(name, opset)
