"""A small builder of ONNX graphs, in which each call adds a node and returns its output's name."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import compose, helper, numpy_helper

from mubeta_trainer._chain.layers import Affine

OPSET = 17
ML_OPSET = 3  # for the trees and SVMs of scikit-learn
IR_VERSION = 8


class GraphBuilder:
    """Collects nodes. An operand that is a string names a value; any other becomes a constant."""

    def __init__(self) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []
        self._inputs: list[onnx.ValueInfoProto] = []
        self._outputs: list[onnx.ValueInfoProto] = []
        self._opsets = {"": OPSET}

    def input(self, name: str, shape: Sequence[int]) -> str:
        self._inputs.append(_declare(name, shape))
        return name

    def output(self, name: str, shape: Sequence[int]) -> str:
        """Declare a result, and return the name to give to the node that makes it."""
        self._outputs.append(_declare(name, shape))
        return name

    def state(self, name: str, shape: Sequence[int]) -> tuple[str, str]:
        """Declare a value that one hop hands to the next; return its old and new names."""
        return self.input(name, shape), self.output(f"next_{name}", shape)

    def op(self, kind: str, *operands: Any, name: str = "", **attributes: Any) -> str:
        return self.ops(kind, *operands, names=[name], **attributes)[0]

    def ops(self, kind: str, *operands: Any, names: Sequence[str], **attributes: Any) -> list[str]:
        """Add a node with several outputs, and return their names. Empty names are generated."""
        results = [name or f"{kind}_{len(self._nodes)}_{i}" for i, name in enumerate(names)]
        inputs = [value if isinstance(value, str) else self.constant(value) for value in operands]
        self._nodes.append(helper.make_node(kind, inputs, results, **attributes))
        return results

    def affine(self, row: str, layer: Affine, name: str = "") -> str:
        return self.op("Gemm", row, layer.weights.T * 1.0, layer.bias * 1.0, name=name)

    def inline(self, model: onnx.ModelProto, row: str) -> str:
        """Add another model's nodes, fed with `row`, and return the name of its last output."""
        graph = compose.add_prefix_graph(model.graph, "scikit_")
        self.op("Identity", row, name=graph.input[0].name)
        self._nodes += graph.node
        self._constants += graph.initializer
        self._opsets = {each.domain: each.version for each in model.opset_import} | self._opsets
        return graph.output[-1].name

    def model(self, **fields: Any) -> onnx.ModelProto:
        graph = helper.make_graph(self._nodes, "hop", self._inputs, self._outputs, self._constants)
        opsets = [helper.make_opsetid(*each) for each in self._opsets.items()]
        return helper.make_model(graph, opset_imports=opsets, ir_version=IR_VERSION, **fields)

    def constant(self, value: Any, name: str = "") -> str:
        """Add a constant, and return its name. Only those that `tune` edits need a `name`."""
        array = np.asarray(value)
        array = array.astype(np.float32 if array.dtype.kind == "f" else np.int64)
        name = name or f"constant_{len(self._constants)}"
        self._constants.append(numpy_helper.from_array(array, name))
        return name


def _declare(name: str, shape: Sequence[int]) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)
