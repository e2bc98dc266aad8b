"""Writes a checkpoint as an int8 ONNX graph that both streams and takes whole transmissions."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor, nn

from listener.audio.conditioning import Audio
from listener.recognition.features import BANDS, HOP, Features
from scripts.training.network import HEADS, LAYERS, POSITIONS, Layer, Network

_FLOAT_LAYERS = ("first", "head")  # small, and the first sees the finest differences


class _IntegerProduct(torch.autograd.Function):
    """Stands for ONNX Runtime's fused operator while the graph is traced."""

    @staticmethod
    def forward(_: Any, x: Tensor, weight: Tensor, scale: Tensor, bias: Tensor, step: float, zero: int) -> Tensor:
        return x @ (weight * scale) + bias

    @staticmethod
    def symbolic(graph: Any, x: Any, weight: Any, scale: Any, bias: Any, step: float, zero: int) -> Any:
        x_step, x_zero, weight_zero = (
            graph.op("Constant", value_t=torch.tensor(value, dtype=kind))
            for value, kind in ((step, torch.float32), (zero, torch.uint8), (0, torch.int8))
        )
        rounded = graph.op("QuantizeLinear", x, x_step, x_zero)
        inputs = rounded, weight, x_step, scale, x_zero, weight_zero, bias
        product = graph.op("com.microsoft::MatMulIntegerToFloat", *inputs)
        return product.setType(x.type().with_sizes([None, None, weight.type().sizes()[1]]))


class Int8Linear(nn.Module):
    """The input's range is fixed, so that one channel's result never depends on the others in its batch."""

    def __init__(self, linear: nn.Linear, low: float, high: float) -> None:
        super().__init__()
        weight = linear.weight.detach().T
        self.scale = nn.Buffer(weight.abs().amax(0) / 127)
        self.weight = nn.Buffer((weight / self.scale).round().to(torch.int8).contiguous())
        self.bias = linear.bias
        self._step = (high - low) / 255
        self._zero = round(-low / self._step)

    def forward(self, x: Tensor) -> Tensor:
        arguments = x, self.weight, self.scale, self.bias, self._step, self._zero
        product: Tensor = _IntegerProduct.apply(*arguments)  # type: ignore[no-untyped-call]
        return product


@torch.no_grad()
def _quantise(network: Network, samples: Iterable[Audio]) -> None:
    """Each layer's range holds all of its input on all but the rarest frames of the samples."""
    layers = {n: m for n, m in network.named_modules() if isinstance(m, nn.Linear) and n not in _FLOAT_LAYERS}
    extremes: dict[nn.Module, list[Tensor]] = {layer: [] for layer in layers.values()}
    for layer in layers.values():
        layer.register_forward_pre_hook(lambda m, x: extremes[m].append(torch.stack(x[0][0].aminmax(dim=-1))))
    for audio in samples:
        clock = torch.arange(min(len(audio) // (4 * HOP), POSITIONS))
        mel = Features().push(np.pad(audio[: 4 * HOP * len(clock)], (3 * HOP, 0)))
        network(torch.from_numpy(mel)[None], clock[None], torch.tensor(True))
    for name, layer in layers.items():
        lows, highs = torch.cat(extremes[layer], 1)
        network.set_submodule(name, Int8Linear(layer, float(lows.quantile(0.002)), float(highs.quantile(0.998))))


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


def export(work: Path, folder: Path, samples: Iterable[Audio]) -> None:
    network = Network()
    network.load_state_dict(torch.load(work / "checkpoint.pt")["network"])
    _quantise(network, samples)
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
