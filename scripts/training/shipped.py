"""Reads the weights that ship back into PyTorch's networks, so that training can go on from them."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from listener.recognition.features import BANDS

_LEARNING = (nn.Linear, nn.Conv1d, nn.LayerNorm, nn.BatchNorm1d)


def _layers_in(path: Path) -> Iterator[list[np.ndarray]]:
    """Each layer's tensors, in the order in which the graph uses them."""
    graph = onnx.load(path).graph
    stored = {tensor.name: onnx.numpy_helper.to_array(tensor) for tensor in graph.initializer}
    for node, after in zip(graph.node, graph.node[1:], strict=False):
        own = [stored[name] for name in node.input[1:] if name in stored]
        if node.op_type == "MatMulIntegerToFloat":
            yield [(own[0] * own[2]).T, own[-1]]
        elif node.op_type == "MatMul":
            yield [own[0].T, stored[after.input[1]]]
        elif node.op_type in ("Gemm", "Conv", "LayerNormalization", "BatchNormalization"):
            yield own


@torch.no_grad()
def load_graph(network: nn.Module, path: Path) -> None:
    """A graph uses its layers in the order in which its network calls them."""
    called: list[nn.Module] = []
    layers = [module for module in network.modules() if isinstance(module, _LEARNING)]
    hooks = [layer.register_forward_hook(lambda layer, *_: called.append(layer)) for layer in layers]
    network.eval()(torch.zeros(1, 64, BANDS))
    for hook in hooks:
        hook.remove()
    for layer, arrays in zip(called, _layers_in(path), strict=True):
        tensors = [tensor for tensor in layer.state_dict().values() if tensor.is_floating_point()]
        for tensor, array in zip(tensors, arrays, strict=True):
            tensor.copy_(torch.tensor(array).reshape(tensor.shape))
    network.train()


def adapter_changes(path: Path, sizes: dict[str, float]) -> dict[str, Tensor]:
    """The reverse of `careful.export.packed`."""
    changes = {}
    with np.load(path) as adapter:
        for key in adapter.files:
            name, _, side = key.partition(":")
            ours = f"changes.{name.replace('.', '/')}"
            if not side:
                changes[ours] = adapter[name].astype(np.float32) / sizes[name]
            elif side == "up":
                lengths = np.linalg.norm(down := adapter[f"{name}:down"].astype(np.float32), axis=1)
                changes[f"{ours}:up"] = adapter[key] * adapter[f"{name}:scale"] * lengths
                changes[f"{ours}:down"] = down / lengths[:, None]
    return {name: torch.tensor(value, dtype=torch.float32) for name, value in changes.items()}
