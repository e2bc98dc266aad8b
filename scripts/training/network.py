"""Whisper's encoder, made to stream at 25 frames a second, with two CTC heads: phones, and the word "mayday"."""

from __future__ import annotations

import torch
from huggingface_hub import hf_hub_download
from safetensors.torch import load_file
from torch import Tensor, nn
from torch.nn import functional

from listener.recognition.features import BANDS
from listener.recognition.phones import PHONES

BASE_MODEL = "openai/whisper-base"
WIDTH, HEADS, LAYERS, POSITIONS = 512, 8, 6, 750


class Layer(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.attention_norm, self.feed_norm = nn.LayerNorm(WIDTH), nn.LayerNorm(WIDTH)
        self.qkv, self.out = nn.Linear(WIDTH, 3 * WIDTH), nn.Linear(WIDTH, WIDTH)
        self.up, self.down = nn.Linear(WIDTH, 4 * WIDTH), nn.Linear(4 * WIDTH, WIDTH)

    def project(self, x: Tensor) -> tuple[Tensor, ...]:
        """Queries, keys and values, each [batch, head, time, 64]."""
        return tuple(self.qkv(self.attention_norm(x)).unflatten(-1, (3, HEADS, 64)).permute(2, 0, 3, 1, 4).unbind())

    def finish(self, x: Tensor, attended: Tensor) -> Tensor:
        x = x + self.out(attended.transpose(1, 2).flatten(2))
        return x + self.down(functional.gelu(self.up(self.feed_norm(x))))  # type: ignore[no-any-return]


class Network(nn.Module):
    positions: Tensor

    def __init__(self) -> None:
        super().__init__()
        # Whisper's two convolutions, as plain products over stacked frames, which quantise well.
        self.first, self.second = nn.Linear(3 * BANDS, WIDTH), nn.Linear(3 * WIDTH, WIDTH)
        self.merge = nn.Linear(2 * WIDTH, WIDTH)
        self.register_buffer("positions", torch.zeros(POSITIONS, WIDTH))
        self.layers = nn.ModuleList(Layer() for _ in range(LAYERS))
        self.norm = nn.LayerNorm(WIDTH)
        self.head = nn.Linear(WIDTH, len(PHONES) + 2)

    def embed(self, mel: Tensor, positions: Tensor) -> Tensor:
        """4T + 3 mel frames give T frames."""
        x = functional.gelu(self.first(torch.cat([mel[:, :-2], mel[:, 1:-1], mel[:, 2:]], -1)))
        x = functional.gelu(self.second(torch.cat([x[:, :-2:2], x[:, 1:-1:2], x[:, 2::2]], -1)))
        return self.merge(torch.cat([x[:, ::2], x[:, 1::2]], -1)) + self.positions[positions]  # type: ignore[no-any-return]

    def score(self, x: Tensor) -> Tensor:
        """Log-probabilities of the phones, then of [nothing, "mayday"]."""
        logits = self.head(self.norm(x)).float()
        return torch.cat([logits[..., :-2].log_softmax(-1), logits[..., -2:].log_softmax(-1)], -1)

    def forward(self, mel: Tensor, positions: Tensor, visible: Tensor) -> Tensor:
        x = self.embed(mel, positions)
        for layer in self.layers:
            assert isinstance(layer, Layer)
            query, key, value = layer.project(x)
            # Spelled out: on a CPU this trains several times faster than the fused kernel.
            weights = (query / 8) @ key.transpose(2, 3)
            weights = weights if visible.all() else weights + torch.where(visible, 0.0, -1e4).to(weights.dtype)
            x = layer.finish(x, weights.softmax(-1) @ value)
        return self.score(x)


def pretrained() -> Network:
    everything = load_file(hf_hub_download(BASE_MODEL, "model.safetensors"))
    whisper = {name.removeprefix("model.encoder."): value.float() for name, value in everything.items()}
    network = Network()
    first = whisper["conv1.weight"]
    state = network.state_dict() | {
        "first.weight": first[:, :BANDS].transpose(1, 2).flatten(1),
        # The bands above a radio channel are always empty.
        "first.bias": whisper["conv1.bias"] - 0.4 * first[:, BANDS:].sum((1, 2)),
        "second.weight": whisper["conv2.weight"].transpose(1, 2).flatten(1),
        "second.bias": whisper["conv2.bias"],
        "merge.weight": torch.eye(WIDTH).repeat(1, 2) / 2,
        "merge.bias": torch.zeros(WIDTH),
        "positions": whisper["embed_positions.weight"].unflatten(0, (POSITIONS, 2)).mean(1),
        "norm.weight": whisper["layer_norm.weight"],
        "norm.bias": whisper["layer_norm.bias"],
    }
    names = {"attention_norm": "self_attn_layer_norm", "feed_norm": "final_layer_norm", "out": "self_attn.out_proj"}
    for n in range(LAYERS):
        for part in ("weight", "bias"):
            for ours, theirs in (names | {"up": "fc1", "down": "fc2"}).items():
                state[f"layers.{n}.{ours}.{part}"] = whisper[f"layers.{n}.{theirs}.{part}"]
            parts = [whisper.get(f"layers.{n}.self_attn.{x}_proj.{part}", torch.zeros(WIDTH)) for x in "qkv"]
            state[f"layers.{n}.qkv.{part}"] = torch.cat(parts)
    network.load_state_dict(state)
    return network
