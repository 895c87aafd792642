"""Runs a checkpoint's ONNX program, which is arithmetic on arrays and nothing else."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from infralife.errors import InputError

OUTPUT_PREFIX = "output."
_FATAL_ONLY = 4


class Program:
    """A loaded ONNX model. It runs on the caller's thread, so its answers do not depend on the number of cores."""

    def __init__(self, content: bytes, source: str = "the checkpoint") -> None:
        import onnxruntime

        onnxruntime.disable_telemetry_events()
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        options.log_severity_level = _FATAL_ONLY
        # A memory plan pays only when the same sizes come again.
        options.enable_mem_pattern = False
        options.add_session_config_entry("session.load_model_format", "ONNX")
        self._content = content
        self._source = source
        try:
            self._session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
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

    def __reduce__(self) -> tuple[type, tuple[bytes, str]]:
        return Program, (self._content, self._source)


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
