"""Runs a checkpoint's ONNX program, which is arithmetic on arrays and nothing else."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from infralife.errors import InputError

OUTPUT_PREFIX = "output."
WEIGHT_PREFIX = "weight."
PROVIDERS = ["CPUExecutionProvider"]
UNHELPFUL_OPTIMIZERS = ["TransposeOptimizer"]
"""Around a scatter it turns one transpose into several."""
FATAL_ONLY = 4
# From onnx.proto: ModelProto.graph, GraphProto.initializer, and the fields and types of TensorProto.
_GRAPH, _INITIALIZER = 7, 5
_DIMS, _DATA_TYPE, _NAME, _RAW_DATA = 1, 2, 8, 9
_DATA_TYPES = {"float32": 1, "uint8": 2, "int8": 3, "int32": 6, "int64": 7, "bool": 9, "float16": 10, "float64": 11}


def import_runtime() -> Any:
    """ONNX Runtime, which reports its use to Microsoft unless it is told not to before it is imported."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


class Program:
    """A loaded ONNX model. It runs on the caller's thread, so its answers do not depend on the number of cores."""

    def __init__(self, content: bytes, weights: Mapping[str, np.ndarray], source: str = "the checkpoint") -> None:
        onnxruntime = import_runtime()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        options.log_severity_level = FATAL_ONLY
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_EXTENDED
        options.add_session_config_entry("session.load_model_format", "ONNX")
        self._content = with_weights(content, weights)
        self._source = source
        try:
            self._session = onnxruntime.InferenceSession(
                self._content, options, PROVIDERS, disabled_optimizers=UNHELPFUL_OPTIMIZERS
            )
        except Exception as error:  # ONNX Runtime's errors share no other base class.
            raise InputError(f"{source}: its ONNX program cannot be loaded ({error})") from None
        self.inputs = [one.name for one in self._session.get_inputs()]
        self._outputs = [one.name for one in self._session.get_outputs()]
        self.outputs = [name.removeprefix(OUTPUT_PREFIX) for name in self._outputs]

    def __call__(self, inputs: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Inputs that the program does not use are ignored."""
        try:
            values = self._session.run(self._outputs, {name: inputs[name] for name in self.inputs})
        except Exception as error:
            raise InputError(f"{self._source}: its ONNX program does not take these inputs ({error})") from None
        return dict(zip(self.outputs, values, strict=True))

    def __reduce__(self) -> tuple[type, tuple[bytes, dict, str]]:
        return Program, (self._content, {}, self._source)


def with_weights(content: bytes, weights: Mapping[str, np.ndarray]) -> bytes:
    """A complete ONNX model, from a program that only names its weights.

    Protocol buffers laid end to end are merged, so the tensors are appended. The `onnx` package could do it, but
    importing that takes longer than a whole fit.
    """
    tensors = []
    for name, array in weights.items():
        fields = [_field(_DIMS, size) for size in array.shape]
        fields.append(_field(_DATA_TYPE, _DATA_TYPES[array.dtype.name]))
        fields.append(_field(_NAME, (WEIGHT_PREFIX + name).encode()))
        fields.append(_field(_RAW_DATA, array.tobytes()))
        tensors.append(_field(_INITIALIZER, b"".join(fields)))
    return content + _field(_GRAPH, b"".join(tensors))


def _field(number: int, value: int | bytes) -> bytes:
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    return _varint(number << 3 | 2) + _varint(len(value)) + value


def _varint(value: int) -> bytes:
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _varint(value >> 7)


def require_self_contained(content: bytes) -> None:
    """Refuse a program that would read other files, or that calls anything but the standard operators."""
    import onnx
    from google.protobuf.message import DecodeError

    try:
        model = onnx.load_model_from_string(content)
    except DecodeError:
        raise InputError("its ONNX program is damaged") from None
    if model.functions:
        raise InputError("its ONNX program defines operators of its own")
    for part in _parts(model):
        if isinstance(part, onnx.TensorProto) and (part.external_data or part.data_location):
            raise InputError(f"its ONNX program reads {part.name!r} from another file")
        if isinstance(part, onnx.NodeProto) and not (part.domain in ("", "ai.onnx") and onnx.defs.has(part.op_type)):
            raise InputError(f"its ONNX program calls {part.op_type!r}, which is not a standard operator")


def _parts(message: Any) -> Iterator[Any]:
    """A protocol buffer and every one nested in it."""
    yield message
    for field, value in message.ListFields():
        if field.message_type is not None:
            for part in [value] if hasattr(value, "ListFields") else value:
                yield from _parts(part)
