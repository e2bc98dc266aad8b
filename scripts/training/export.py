"""Writes a checkpoint as an int8 ONNX graph that both streams and takes whole transmissions."""

from __future__ import annotations

import hashlib
import json
import logging
from pathlib import Path

import onnx
import torch
from onnxruntime.quantization.matmul_nbits_quantizer import MatMulNBitsQuantizer
from torch import Tensor, nn

from listener.recognition.features import BANDS
from scripts.training.network import HEADS, LAYERS, Layer, Network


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
    memory = {f"memory{n}": torch.zeros(2, HEADS, 48, 64) for n in range(2 * LAYERS)}
    inputs = {
        "mel": torch.zeros(2, 35, BANDS),
        "positions": torch.zeros(2, 8).long(),
        "hidden": torch.zeros(2, 1, 1, 56),
    }
    axes = {"mel": {0: "batch", 1: "mels"}, "positions": {0: "batch", 1: "new"}, "hidden": {0: "batch", 3: "all"}}
    axes |= {name: {0: "batch", 2: "old"} for name in memory}
    axes |= {"frames": {0: "batch", 1: "new"}, "learned": {1: "batch", 3: "new"}}
    torch.onnx.export(
        Streaming(network).eval(),
        (*inputs.values(), *memory.values()),
        work / "float.onnx",
        input_names=[*inputs, *memory],
        output_names=["frames", "learned"],
        dynamic_axes=axes,
        opset_version=20,
        dynamo=False,
    )
    logging.disable(logging.INFO)
    # Scales for each block of each frame, so that one channel's result never depends on the others in its batch.
    graph = onnx.load(work / "float.onnx")
    exact = [node.name for node in graph.graph.node if "/first/" in node.name or "/head/" in node.name]
    quantizer = MatMulNBitsQuantizer(
        graph, bits=8, block_size=128, is_symmetric=True, accuracy_level=4, nodes_to_exclude=exact
    )
    quantizer.process()
    folder.mkdir(parents=True, exist_ok=True)
    onnx.save(quantizer.model.model, folder / "radio.onnx")


def network_from(path: Path) -> Network:
    """The shipped int8 weights as a network that can be trained further."""
    graph = onnx.load(path).graph
    tensors = {tensor.name: torch.tensor(onnx.numpy_helper.to_array(tensor)) for tensor in graph.initializer}
    state = {name.removeprefix("network."): value for name, value in tensors.items() if name.startswith("network.")}
    # A product's weights lose their name in the export, but the bias that is added next keeps its own.
    products = {node.output[0]: node for node in graph.node if node.op_type.startswith("MatMul")}
    for node in graph.node:
        if node.op_type == "Add" and node.input[0].endswith(".bias") and (product := products.get(node.input[1])):
            weight = tensors[product.input[1]].float()
            if product.op_type == "MatMulNBits":
                weight = ((weight - 128) * tensors[product.input[2]].reshape(len(weight), -1, 1)).flatten(1).T
            state[node.input[0].removeprefix("network.").removesuffix("bias") + "weight"] = weight.T
    network = Network()
    network.load_state_dict(state)
    return network


def seal(folder: Path, thresholds: dict[str, dict[str, float]]) -> None:
    """Writes radio.json, which the listener checks the other files against."""
    names = ("radio.onnx", "language.npz", "pronunciations.txt.gz")
    sums = {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in names}
    settings = {"memory": [2 * LAYERS, HEADS, 64], "thresholds": thresholds, "sha256": sums}
    (folder / "radio.json").write_text(json.dumps(settings, indent=2) + "\n", "utf-8")
