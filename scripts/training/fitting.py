"""The training loop that every network shares, and the changes made to a batch on its way in."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from listener.recognition import features
from scripts.training.hardware import DEVICE
from scripts.training.muon import Muon
from scripts.training.pool import Batches, Row

_CHECKPOINTS = 8
_FILTERS, _TAPER = (torch.tensor(values, device=DEVICE) for values in (features.FILTERS, features.TAPER))


def power_spectrum(audio: Tensor, window: Tensor, size: int) -> Tensor:
    spectrum = torch.fft.rfft(audio.unfold(1, len(window), 80) * window, size)
    return spectrum.real**2 + spectrum.imag**2


def mel_frames(audio: Tensor, gains: Tensor | float = 1.0) -> Tensor:
    """recognition.features.Features, for a batch."""
    audio = functional.pad(audio, (features.WINDOW - features.HOP, 0))
    bels = torch.log10(power_spectrum(audio, _TAPER, features.WINDOW) @ _FILTERS * gains + 1e-12)
    decay = features.PEAK_DECAY * torch.arange(bels.shape[1], device=DEVICE)
    peak = (bels.amax(2).clamp(min=features.QUIETEST_PEAK) + decay).cummax(1).values - decay
    return ((bels - peak[..., None]).clamp(min=-features.RANGE_BELS) + 5) / 4


def curves(count: int, points: int) -> Tensor:
    """Smooth and random, across the bands."""
    return functional.interpolate(torch.randn(count, 1, points, device=DEVICE), features.BANDS, mode="linear")


def coloured_frames(batch: Row) -> Tensor:
    """Each call at its own pace, and through a filter of its own."""
    gains = 10 ** (curves(len(batch["pcm"]), 7) * 0.35 - 0.6)
    return paced(mel_frames(batch["pcm"] / 32768, gains), batch["pace"], batch["length"])


def paced(mel: Tensor, pace: Tensor, length: int) -> Tensor:
    """`length` frames, read at each call's pace, which wavers."""
    wavering = torch.randn(len(mel), 1, length // 20 + 2, device=mel.device) * 1.3
    wavering = functional.interpolate(wavering, length, mode="linear")[:, 0]
    places = torch.arange(length, device=mel.device) * pace[:, None] + wavering
    return mel.take_along_dim(places.round().long().clamp(0, mel.shape[1] - 1)[..., None], 1)


def with_holes(mel: Tensor) -> Tensor:
    """A few bands and a few moments go missing."""
    calls, frames, bands = mel.shape

    def holes(size: int, count: int, widest: int) -> Tensor:
        start, width = torch.rand(2, calls, count, 1, device=mel.device)
        distance = torch.arange(size, device=mel.device) - start * size
        return ((distance >= 0) & (distance < (width * 1.5 - 0.5) * widest)).any(1)

    gone = holes(frames, frames // 200 + 1, 8)[:, :, None] | holes(bands, 2, 9)[:, None]
    return torch.where(gone, mel.mean((1, 2), keepdim=True), mel)


def fit(
    checkpoint: Path,
    network: nn.Module,
    groups: Sequence[tuple[list[nn.Parameter], float, float]],
    batches: Batches,
    losses: Callable[[Row], dict[str, Tensor]],
    watch: Callable[[], str],
    steps: int,
    matrices: Sequence[tuple[list[nn.Parameter], float, float]] = (),
) -> None:
    """Trains for a number of steps, and goes on after an interruption. A group is (parameters, rate, weight decay).

    AdamW takes `groups`, and Muon takes `matrices`.
    """
    plain, inner = ([{"params": p, "peak": r, "weight_decay": d} for p, r, d in given] for given in (groups, matrices))
    adam = torch.optim.AdamW(plain, 0.0, (0.9, 0.98), fused=True)
    optimizers = [adam, Muon(inner)] if inner else [adam]
    step = 0
    if checkpoint.exists():
        saved = torch.load(checkpoint, DEVICE)
        network.load_state_dict(saved["network"])
        if (step := saved["step"]) >= steps:
            return
        for optimizer, state in zip(optimizers, saved["optimizers"], strict=True):
            optimizer.load_state_dict(state)
    torch.manual_seed(step)
    np.random.seed(step)
    batches.first_step = step
    recent: dict[str, list[Tensor]] = defaultdict(list)
    workers = {"num_workers": 3, "multiprocessing_context": "fork", "pin_memory": True, "prefetch_factor": 6}
    for batch in torch.utils.data.DataLoader(batches, None, **(workers if DEVICE == "cuda" else {})):
        done = (step := step + 1) / steps
        for group in (group for optimizer in optimizers for group in optimizer.param_groups):
            group["lr"] = group["peak"] * min(max(step / 300, done / 0.04), 1, max(1 - done, 0) / 0.7 + 0.005)
        # Lengths stay on the CPU, where the CTC loss wants them.
        moving = {name for name, value in batch.items() if isinstance(value, Tensor) and not name.endswith("lengths")}
        parts = losses(batch | {name: batch[name].to(DEVICE, non_blocking=True) for name in moving})
        network.zero_grad()
        sum(parts.values()).backward()
        norms = [nn.utils.clip_grad_norm_(parameters, 1.0, foreach=True) for parameters, _, _ in (*groups, *matrices)]
        adam.found_inf, adam.grad_scale = (~sum(norms).isfinite()).float(), None  # skips a bad step
        for optimizer in optimizers:
            optimizer.step()
        for name, value in parts.items():
            recent[name].append(value.detach())
        if step % -(-steps // _CHECKPOINTS) == 0 or done >= 1:
            state = {"network": network.state_dict(), "step": step}
            state["optimizers"] = [optimizer.state_dict() for optimizer in optimizers]
            torch.save(state, checkpoint.with_suffix(".new"))
            checkpoint.with_suffix(".new").replace(checkpoint)
            means = " ".join(f"{name} {torch.stack(values).nanmean():.3f}" for name, values in recent.items())
            network.eval()
            with torch.no_grad():
                print(f"{checkpoint.stem} {done:.0%} step {step}: {means} | {watch()}", flush=True)
            network.train()
            recent.clear()
            if done >= 1:
                return
