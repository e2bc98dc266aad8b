"""An x-vector network over the log-mel frames of recognition/features.py."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from listener.recognition.features import BANDS

VOICE_SIZE = 96
SOUNDS = ("facepiece", "pass_alarm", "low_air_alarm")


class Stage(nn.Module):
    """A product over `span` frames, `apart` from one another, and then a normalised ReLU."""

    def __init__(self, inputs: int, outputs: int, span: int = 1, apart: int = 1, step: int = 1) -> None:
        super().__init__()
        self.mix = nn.Conv1d(inputs, outputs, span, step, apart * (span // 2), apart)
        self.norm = nn.BatchNorm1d(outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.norm(self.mix(x).relu())


class Voice(nn.Module):
    """Who is speaking, whatever the channel, and the log-odds of each of SOUNDS."""

    def __init__(self) -> None:
        super().__init__()
        self.entry = nn.Sequential(Stage(2 * BANDS, 160, 3, step=2), Stage(160, 192, 3, step=2))
        self.stages = nn.ModuleList(Stage(192, 192, 3, apart) for apart in (1, 2, 3))
        self.wide, self.centre = Stage(192, 384), nn.BatchNorm1d(768)
        self.embedding = nn.Linear(768, VOICE_SIZE)
        self.head = nn.Sequential(nn.Linear(768, 128), nn.ReLU(), nn.Linear(128, len(SOUNDS)))

    def forward(self, mel: Tensor) -> tuple[Tensor, Tensor]:
        mel = mel.transpose(1, 2)
        x = self.entry(torch.cat([mel - 0.5, 2 * (mel - mel.mean(2, keepdim=True))], 1))
        for stage in self.stages:
            x = x + stage(x)
        wide = self.wide(x).float()
        pooled = self.centre(torch.cat([wide.mean(2), (wide.var(2, correction=0) + 1e-3).sqrt()], 1))
        sounds = self.head(pooled).float()
        return functional.normalize(self.embedding(pooled).float(), dim=-1), sounds
