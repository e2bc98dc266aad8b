"""Writes a checkpoint as an int8 ONNX graph that both streams and takes whole transmissions."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import onnx
import torch
from torch import Tensor, nn

from listener.recognition.features import BANDS
from scripts.training.network import HEADS, LAYERS, Layer, Network

_FLOAT_LAYERS = ("first", "head")  # small, and the first sees the finest differences


class _IntegerProduct(torch.autograd.Function):
    """Stands for ONNX Runtime's fused operator while the graph is traced."""

    @staticmethod
    def forward(_: Any, x: Tensor, weight: Tensor, scale: Tensor) -> Tensor:
        return x.round() @ (weight * scale)

    @staticmethod
    def symbolic(graph: Any, x: Any, weight: Any, scale: Any) -> Any:
        one = graph.op("Constant", value_t=torch.tensor(1.0))
        middle = graph.op("Constant", value_t=torch.tensor(128, dtype=torch.uint8))
        rounded = graph.op("QuantizeLinear", x, one, middle)
        product = graph.op("com.microsoft::MatMulIntegerToFloat", rounded, weight, one, scale, middle)
        return product.setType(x.type().with_sizes([None, None, weight.type().sizes()[1]]))


class Int8Linear(nn.Module):
    """Each frame has its own scale, so that one channel's result never depends on the others in its batch."""

    def __init__(self, linear: nn.Linear) -> None:
        super().__init__()
        weight = linear.weight.detach().T
        self.scale = nn.Buffer(weight.abs().amax(0) / 127)
        self.weight = nn.Buffer((weight / self.scale).round().to(torch.int8).contiguous())
        self.bias = linear.bias

    def forward(self, x: Tensor) -> Tensor:
        step = x.abs().amax(-1, keepdim=True) / 127 + 1e-9
        product: Tensor = _IntegerProduct.apply(x / step, self.weight, self.scale)  # type: ignore[no-untyped-call]
        return product * step + self.bias


class Streaming(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, mel: Tensor, positions: Tensor, hidden: Tensor, *memory: Tensor) -> tuple[Tensor, Tensor]:
        x, learned = self.network.embed(mel, positions), []
        for layer, old_keys, old_values in zip(self.network.layers, memory[::2], memory[1::2], strict=True):
            assert isinstance(layer, Layer)
            query, key, value = layer.project(x)
            learned += [key, value]
            weights = query @ torch.cat([old_keys, key], 2).transpose(2, 3) / 8 + hidden
            x = layer.finish(x, weights.softmax(-1) @ torch.cat([old_values, value], 2))
        return self.network.score(x), torch.stack(learned)


def export(work: Path, folder: Path) -> None:
    network = Network()
    network.load_state_dict(torch.load(work / "checkpoint.pt")["network"])
    for name, module in list(network.named_modules()):
        if isinstance(module, nn.Linear) and name not in _FLOAT_LAYERS:
            network.set_submodule(name, Int8Linear(module))
    memory = {f"memory{n}": torch.zeros(2, HEADS, 48, 64) for n in range(2 * LAYERS)}
    inputs = {
        "mel": torch.zeros(2, 35, BANDS),
        "positions": torch.zeros(2, 8).long(),
        "hidden": torch.zeros(2, 1, 1, 56),
    }
    axes = {"mel": {0: "batch", 1: "mels"}, "positions": {0: "batch", 1: "new"}, "hidden": {0: "batch", 3: "all"}}
    axes |= {name: {0: "batch", 2: "old"} for name in memory}
    axes |= {"frames": {0: "batch", 1: "new"}, "learned": {1: "batch", 3: "new"}}
    folder.mkdir(parents=True, exist_ok=True)
    torch.onnx.export(
        Streaming(network).eval(),
        (*inputs.values(), *memory.values()),
        folder / "radio.onnx",
        input_names=[*inputs, *memory],
        output_names=["frames", "learned"],
        dynamic_axes=axes,
        opset_version=20,
        custom_opsets={"com.microsoft": 1},
        do_constant_folding=False,  # it would take the weights' names, which network_from needs
        dynamo=False,
    )


def network_from(path: Path) -> Network:
    """The shipped int8 weights as a network that can be trained further."""
    graph = onnx.load(path).graph
    tensors = {tensor.name: torch.tensor(onnx.numpy_helper.to_array(tensor)) for tensor in graph.initializer}
    state = {name.removeprefix("network."): value for name, value in tensors.items() if name.startswith("network.")}
    for layer in [name.removesuffix("scale") for name in state if name.endswith(".scale")]:
        state[f"{layer}weight"] = (state[f"{layer}weight"] * state.pop(f"{layer}scale")).T
    network = Network()
    network.load_state_dict(state)
    return network


def seal(folder: Path, thresholds: dict[str, dict[str, float]], confidence: Sequence[float]) -> None:
    """Writes radio.json, which the listener checks the other files against."""
    names = ("radio.onnx", "language.npz", "pronunciations.txt.gz")
    sums = {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in names}
    settings = {"memory": [2 * LAYERS, HEADS, 64], "thresholds": thresholds, "confidence": confidence, "sha256": sums}
    (folder / "radio.json").write_text(json.dumps(settings, indent=2) + "\n", "utf-8")
