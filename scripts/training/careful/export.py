"""Writes what the wheel carries of the careful listener: a graph with no weights, the adapter, and their recipe."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from onnx import StringStringEntryProto, TensorProto, helper
from safetensors import safe_open

from listener.recognition.careful.features import BANDS
from listener.recognition.careful.fetch import ADAPTER, GRAPH, LISTING, PIECES, PUBLISHED, WEIGHTS, Recipe
from listener.recognition.careful.weights import ALIGNMENT, TURN, Array, adapted, prepared
from listener.recognition.networks import checksum
from scripts.training.graphs import Graph

_STEP = 0.12  # of a thin matrix's spread: coarser than int8 needs, so that the file compresses
UNCALIBRATED = [-1.0, 2.0, 0.5, 2.0, 1.0, 1.5, 0.5]


def packed(changes: Mapping[str, Array], tensors: Path) -> dict[str, Array]:
    """The trained changes, as `weights.adapted` reads them."""
    adapter = {}
    with safe_open(tensors, "numpy") as published:
        for key, change in changes.items():
            name, _, side = key.removeprefix("changes.").replace("/", ".").partition(":")
            if not side:
                size = max(float(np.sqrt(np.mean(np.square(published.get_tensor(name))))), 0.01)
                adapter[name] = (change * size).astype(np.float16)
            elif side == "up":
                # Split along the change's own principal directions, so that each is rounded to its own scale.
                (left, one), (right, other) = np.linalg.qr(change), np.linalg.qr(changes[f"{key[:-2]}down"].T)
                inner_left, sizes, inner_right = np.linalg.svd(one @ other.T)
                up, down = left @ inner_left, inner_right @ right.T
                steps = [np.maximum(_STEP / len(m) ** 0.5, np.abs(m).max(axis=0) / 127) for m in (up, down.T)]
                adapter[f"{name}:up"] = np.rint(up / steps[0]).astype(np.int8)
                adapter[f"{name}:down"] = np.rint(down / steps[1][:, None]).astype(np.int8)
                adapter[f"{name}:scale"] = (sizes * steps[0] * steps[1]).astype(np.float32)
    return adapter


class _Conformer:
    def __init__(self, graph: Graph, shapes: Mapping[str, Sequence[int]]) -> None:
        self.g, self._shapes, self._turn = graph, shapes, graph.constant(TURN)
        self._heads, size = shapes["encoder.layers.0.for_place"]
        self._width = self._heads * size

    def _product(self, name: str, x: str) -> str:
        turned = self.g("MatMul", self.g("Reshape", x, [-1, len(TURN)]), self._turn)
        x = self.g("Reshape", turned, [1, -1, self._shapes[f"{name}.weight"][0]])
        return str(self.g("DynamicQuantizeMatMul", x, f"{name}.weight", f"{name}.scale", "", f"{name}.bias"))

    def _norm(self, name: str, x: str) -> str:
        return str(self.g("LayerNormalization", x, f"{name}.weight", f"{name}.bias"))

    def _feed(self, layer: str, number: int, x: str) -> str:
        wide = self._product(f"{layer}.feed_forward{number}.up", self._norm(f"{layer}.norm_feed_forward{number}", x))
        return self._product(f"{layer}.feed_forward{number}.down", self.g("QuickGelu", wide, alpha=1.0))

    def _attend(self, layer: str, x: str, distances: str, places: str) -> str:
        g, by_head = self.g, [1, -1, self._heads, self._width // self._heads]
        joined = self._product(f"{layer}.qkv", self._norm(f"{layer}.norm_self_att", x))
        query, key, value = g("Split", joined, axis=-1, num_outputs=3, outputs=3)
        asking = g("Transpose", g("Add", g("Reshape", query, by_head), f"{layer}.for_place"), perm=[0, 2, 1, 3])
        far = g("Transpose", g("Reshape", self._product(f"{layer}.distances", distances), by_head), perm=[0, 2, 3, 1])
        bias = g("GatherElements", g("MatMul", asking, far), places, axis=3)
        attended = g("MultiHeadAttention", query, key, value, "", "", bias, num_heads=self._heads)
        return self._product(f"{layer}.attended", attended)

    def _convolve(self, layer: str, x: str) -> str:
        g, joined = self.g, self._product(f"{layer}.gated", self._norm(f"{layer}.norm_conv", x))
        value, gate = g("Split", joined, axis=-1, num_outputs=2, outputs=2)
        weights = f"{layer}.nearby.weight", f"{layer}.nearby.bias"
        pad = self._shapes[weights[0]][-1] // 2
        mixed = g.along_time(g("Mul", value, g("Sigmoid", gate)), *weights, channels=self._width, pad=pad)
        return self._product(f"{layer}.convolved", g("QuickGelu", mixed, alpha=1.0))

    def _subsample(self, mel: str) -> str:
        g = self.g
        x = g("Unsqueeze", mel, [0, 1])
        for n in (0, 2, 3, 5, 6):
            weights = f"subsampling.{n}.weight", f"subsampling.{n}.bias"
            wide, groups = n in (0, 2, 5), self._shapes[weights[0]][0] if n in (2, 5) else 1
            x = g("Conv", x, *weights, strides=[1 + wide] * 2, pads=[int(wide)] * 4, group=groups)
            x = x if n in (2, 5) else g("Relu", x)
        x = g("Reshape", g("Transpose", x, perm=[0, 2, 1, 3]), [0, 0, -1])
        return str(g("Add", g("MatMul", x, "entry.weight"), "entry.bias"))

    def _distances(self, x: str) -> tuple[str, str]:
        """Sines of every distance between two frames, and where each pair of frames finds its own."""
        g = self.g
        count = g("Gather", g("Shape", x), 1)
        frames, last = g("Range", 0, count, 1), g("Sub", count, 1)
        steps = g("Cast", g("Range", last, g("Neg", count), -1), to=TensorProto.FLOAT)
        angles = g(
            "Mul", g("Reshape", steps, [1, -1, 1, 1]), 1e-4 ** (np.arange(0, self._width, 2) / self._width)[:, None]
        )
        distances = g("Reshape", g("Concat", g("Sin", angles), g("Cos", angles), axis=3), [1, -1, self._width])
        places = g("Add", g("Sub", frames, g("Unsqueeze", frames, [1])), last)
        return distances, g("Expand", places, [1, self._heads, 1, 1])

    def hidden(self, mel: str, layers: int) -> Iterator[str]:
        """Each layer's output."""
        g, x = self.g, self._subsample(mel)
        distances, places = self._distances(x)
        for layer in (f"encoder.layers.{n}" for n in range(layers)):
            x = g("Add", x, self._feed(layer, 1, x))
            x = g("Add", x, self._attend(layer, x, distances, places))
            x = g("Add", x, self._convolve(layer, x))
            yield (x := self._norm(f"{layer}.norm_out", g("Add", x, self._feed(layer, 2, x))))


def encoder(weights: Iterable[TensorProto], layers: int) -> tuple[Graph, list[str]]:
    """A graph that points into the built weights, and the output of each of its first layers."""
    graph = Graph()
    graph.constants += weights
    return graph, list(_Conformer(graph, {t.name: t.dims for t in graph.constants}).hidden("mel", layers))


def write_graph(source: Path, folder: Path) -> tuple[int, int]:
    """Returns the number of layers, and the size of the weights that the graph points into."""
    weights, offset = [], 0
    with safe_open(source / PUBLISHED, "numpy") as tensors:
        layers = sum(name.endswith("norm_out.bias") for name in tensors.keys())  # noqa: SIM118
        for name, array in prepared(adapted(tensors.get_tensor, {}), layers):
            place = {"location": WEIGHTS, "offset": offset, "length": array.nbytes}
            tensor = TensorProto(name=name, dims=array.shape, data_type=helper.np_dtype_to_tensor_dtype(array.dtype))
            tensor.data_location = TensorProto.EXTERNAL
            tensor.external_data.extend(StringStringEntryProto(key=k, value=str(v)) for k, v in place.items())
            weights.append(tensor)
            offset += array.nbytes + -array.nbytes % ALIGNMENT
    g, hidden = encoder(weights, layers)
    logits = g("Add", g("MatMul", g("Squeeze", hidden[-1], [0]), "head.weight"), "head.bias")
    g.save(folder / GRAPH, {"mel": ["frames", BANDS]}, {"pieces": g("LogSoftmax", logits, axis=-1)})
    return layers, offset


def export(
    source: Path, adapter: Mapping[str, Array], folder: Path, repository: str, revision: str, credit: str
) -> None:
    """`source` holds the publisher's files."""
    folder.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(folder / ADAPTER, **adapter)
    layers, size = write_graph(source, folder)
    recipe = Recipe(
        repository=repository,
        revision=revision,
        credit=credit,
        published={name: ((source / name).stat().st_size, checksum(source / name)) for name in (PIECES, PUBLISHED)},
        layers=layers,
        size=size,
        sha256={name: checksum(folder / name) for name in (GRAPH, ADAPTER)},
        confidence=UNCALIBRATED,
    )
    (folder / LISTING).write_text(recipe.model_dump_json(indent=2) + "\n", "utf-8")
