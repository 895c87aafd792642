"""A torch module as an ONNX program, kept only if the two agree."""

import io
import logging
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from infralife.errors import InputError
from infralife.surrogates.base import Forward
from infralife.surrogates.runtime import (
    FATAL_ONLY,
    OUTPUT_PREFIX,
    PROVIDERS,
    UNHELPFUL_OPTIMIZERS,
    WEIGHT_PREFIX,
    Program,
    import_runtime,
    require_self_contained,
)
from infralife.training.translations import lean_translations

_OPSET = 18
# Single precision, summed in another order.
_RELATIVE_TOLERANCE = 2e-3
_TOLERANCE_OF_LARGEST = 2e-4
_FROZEN_BY_TRACING = "Converting a tensor to|Using len to get|Iterating over a tensor"


class Flat(nn.Module):
    """A module of one named tuple, as a function from tensors to tensors."""

    def __init__(self, module: nn.Module, inputs: type) -> None:
        super().__init__()
        self.module = module
        self.inputs = inputs

    def forward(self, *tensors: Tensor) -> tuple[Tensor, ...]:
        return tuple(self.module(self.inputs(*tensors)))


class Named(nn.Module):
    """Gives a module's outputs the names by which its surrogate asks for them."""

    def __init__(self, module: nn.Module, outputs: type) -> None:
        super().__init__()
        self.module = module
        self.outputs = outputs

    def forward(self, inputs: Any) -> Any:
        return self.outputs(*self.module(inputs))


def as_tensors(arrays: Any) -> Any:
    """A named tuple of arrays as one of tensors."""
    return arrays._make(torch.as_tensor(array) for array in arrays)


@contextmanager
def evaluating(module: nn.Module) -> Iterator[None]:
    was_training = module.training
    module.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        module.train(was_training)


def export_program(module: nn.Module, examples: Sequence[Any], owner: nn.Module | None = None) -> bytes:
    """`examples` are named tuples of arrays. The first is traced, and an axis may vary if it does among them.

    The weights are left out, and named as in the state of `owner`: the module itself, or the one that it wraps.
    Tracing takes a moment and `torch.export` many seconds, so that is tried only for a module which needs it.
    """
    state = (module if owner is None else owner).state_dict(keep_vars=True)
    weights = {name: tensor.numpy(force=True) for name, tensor in state.items()}
    stored_as = {id(tensor): name for name, tensor in state.items()}
    with evaluating(module):
        expected = [module(as_tensors(example)) for example in examples]
        if not all(torch.isfinite(tensor).all() for answer in expected for tensor in answer):
            raise InputError("the module's answers are not finite, so its training diverged")
        flat = Flat(module, type(examples[0])).eval()
        names = {name: stored_as.get(id(tensor)) for name, tensor in flat.state_dict(keep_vars=True).items()}
        outputs = [OUTPUT_PREFIX + name for name in expected[0]._fields]
        faults = []
        for exporter in _EXPORTERS:
            try:
                model = exporter(flat, tuple(as_tensors(examples[0])), _varying_axes(examples), outputs)
                content = _without_weights(model, names)
                require_self_contained(content)
                require_agreement(Program(content, weights, "the export"), module, examples)
            except Exception as error:  # The exporters raise many types.
                faults.append(_first_line(error))
            else:
                return content
    raise InputError(
        "the module cannot be exported to ONNX, so no checkpoint was written. "
        f"By tracing: {faults[0]}. By torch.export: {faults[1]}"
    )


def _without_weights(model: onnx.ModelProto, stored_as: dict[str, str | None]) -> bytes:
    """The checkpoint holds each weight once, for torch and for the program alike."""
    graph = model.graph
    constants = {tensor.name for tensor in graph.initializer}
    _remove(graph.input, constants)
    for tensor in graph.initializer:
        if name := stored_as.get(tensor.name):
            graph.input.append(onnx.helper.make_tensor_value_info(WEIGHT_PREFIX + name, tensor.data_type, tensor.dims))
            graph.node.insert(0, onnx.helper.make_node("Identity", [WEIGHT_PREFIX + name], [tensor.name]))
    _remove(graph.initializer, {name for name in constants if stored_as.get(name)})
    model = simplified(model)
    _remove(model.graph.input, {WEIGHT_PREFIX + name for name in stored_as.values() if name})
    return model.SerializeToString()


def simplified(model: onnx.ModelProto) -> onnx.ModelProto:
    """With constants folded and repeats shared, in standard operators still. It then loads in half the time."""
    onnxruntime = import_runtime()
    options = onnxruntime.SessionOptions()
    options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_ENABLE_BASIC
    options.log_severity_level = FATAL_ONLY
    with tempfile.TemporaryDirectory() as folder:
        options.optimized_model_filepath = str(Path(folder) / "simplified.onnx")
        content = model.SerializeToString()
        onnxruntime.InferenceSession(content, options, PROVIDERS, disabled_optimizers=UNHELPFUL_OPTIMIZERS)
        model = onnx.load_model(options.optimized_model_filepath)
    model.ClearField("opset_import")
    model.opset_import.add(version=_OPSET)
    # These notes hold the paths of the source files, and sizes that ONNX Runtime works out again.
    for node in model.graph.node:
        node.ClearField("doc_string")
        node.ClearField("metadata_props")
    model.graph.ClearField("value_info")
    for value in model.graph.output:
        value.type.tensor_type.ClearField("shape")
    return model


def _remove(values: Any, names: set[str]) -> None:
    for index in reversed(range(len(values))):
        if values[index].name in names:
            del values[index]


def _varying_axes(examples: Sequence[Any]) -> dict[str, list[int]]:
    shapes = {name: np.array([np.shape(getattr(one, name)) for one in examples]) for name in examples[0]._fields}
    return {name: np.flatnonzero((sizes != sizes[0]).any(axis=0)).tolist() for name, sizes in shapes.items()}


def _by_tracing(
    flat: Flat, example: tuple[Tensor, ...], axes: dict[str, list[int]], outputs: list[str]
) -> onnx.ModelProto:
    file = io.BytesIO()
    with warnings.catch_warnings(), lean_translations(_OPSET):
        warnings.simplefilter("ignore")
        # A branch on the data would be frozen, and the examples might all take the same side of it.
        warnings.filterwarnings("error", _FROZEN_BY_TRACING, torch.jit.TracerWarning, module=r"(?!torch\.)")
        torch.onnx.export(
            flat,
            example,
            file,
            input_names=list(axes),
            output_names=outputs,
            dynamic_axes={name: {axis: f"{name}_{axis}" for axis in varying} for name, varying in axes.items()},
            opset_version=_OPSET,
            do_constant_folding=False,
            keep_initializers_as_inputs=True,
            dynamo=False,
        )
    return onnx.load_model_from_string(file.getvalue())


def _by_torch_export(
    flat: Flat, example: tuple[Tensor, ...], axes: dict[str, list[int]], outputs: list[str]
) -> onnx.ModelProto:
    for library in ("torch.onnx", "onnx_ir", "onnxscript"):
        logging.getLogger(library).setLevel(logging.ERROR)
    shapes = tuple(dict.fromkeys(varying, torch.export.Dim.DYNAMIC) for varying in axes.values())
    with warnings.catch_warnings(action="ignore"):
        exported = torch.onnx.export(
            flat,
            example,
            input_names=list(axes),
            output_names=outputs,
            dynamic_shapes=(shapes,),
            opset_version=_OPSET,
            optimize=False,
            dynamo=True,
            verbose=False,
        )
    return exported.model_proto


_EXPORTERS: tuple[Callable[..., onnx.ModelProto], ...] = (_by_tracing, _by_torch_export)


def require_agreement(forward: Forward, module: nn.Module, examples: Sequence[Any]) -> None:
    for example in examples:
        found = forward(example._asdict())
        with evaluating(module):
            expected = module(as_tensors(example))
        for name, tensor in expected._asdict().items():
            if not agree(found[name], tensor.numpy()):
                raise InputError(f"the export's {name} differ from the module's on a fresh set")


def agree(found: np.ndarray, expected: np.ndarray) -> bool:
    slack = _TOLERANCE_OF_LARGEST * np.abs(expected).max(initial=0) + 1e-12
    return found.shape == expected.shape and np.allclose(found, expected, _RELATIVE_TOLERANCE, slack)


def _first_line(error: BaseException) -> str:
    while error.__cause__ is not None:
        error = error.__cause__
    return str(error).strip().partition("\n")[0].partition(". ")[0]
