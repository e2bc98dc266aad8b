"""A few lines of sugar for writing ONNX graphs by hand, which come out far leaner than traced ones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

_RUNTIME_OPERATORS = {"MatMulIntegerToFloat", "DynamicQuantizeMatMul", "MultiHeadAttention", "QuickGelu"}
Shape = Sequence[int | str]


class Graph:
    """`graph("Add", x, 1.0)` adds a node. A string names a value, and anything else is a constant."""

    def __init__(self) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []

    def constant(self, value: Any) -> str:
        array = np.asarray(value)
        array = array.astype(np.float32) if array.dtype == np.float64 else array
        self.constants.append(numpy_helper.from_array(array, f"c{len(self.constants)}"))
        return str(self.constants[-1].name)

    def __call__(self, operator: str, *inputs: Any, outputs: int = 1, **attributes: Any) -> Any:
        names = [value if isinstance(value, str) else self.constant(value) for value in inputs]
        results = [f"v{len(self._nodes)}.{n}" for n in range(outputs)]
        domain = "com.microsoft" if operator in _RUNTIME_OPERATORS else ""
        self._nodes.append(helper.make_node(operator, names, results, domain=domain, **attributes))
        return results[0] if outputs == 1 else results

    def part(self, x: str, axis: int, start: int, end: int = 1 << 40, step: int = 1) -> str:
        return str(self("Slice", x, [start], [end], [axis], [step]))

    def along_time(self, x: str, *weights: Any, channels: int, pad: int) -> str:
        """A depthwise convolution of [batch, time, channel]. ONNX Runtime is fast only at two-dimensional ones."""
        image = self("Transpose", self("Unsqueeze", x, [1]), perm=[0, 3, 1, 2])
        mixed = self("Conv", image, *weights, group=channels, pads=[0, pad, 0, pad])
        return str(self("Squeeze", self("Transpose", mixed, perm=[0, 2, 3, 1]), [1]))

    def save(self, path: Path, inputs: Mapping[str, Shape], outputs: Mapping[str, str]) -> None:
        nodes = self._nodes + [helper.make_node("Identity", [value], [name]) for name, value in outputs.items()]
        taken = [helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in inputs.items()]
        given = [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs]
        versions = [helper.make_opsetid("", 20), helper.make_opsetid("com.microsoft", 1)]
        used = {name for node in nodes for name in node.input}
        graph = helper.make_graph(nodes, path.stem, taken, given, [c for c in self.constants if c.name in used])
        path.write_bytes(helper.make_model(graph, opset_imports=versions, ir_version=9).SerializeToString())
