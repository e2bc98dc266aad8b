"""The shortcut's icon: a white exclamation mark on a red disc."""

import struct

import av
import numpy as np

_SIZES, _FINE = (16, 32, 48, 256), 4


def _png(size: int) -> bytes:
    y, x = (np.mgrid[: size * _FINE, : size * _FINE] + 0.5) / (size * _FINE) - 0.5
    mark = (np.hypot(x, y - y.clip(-0.25, 0.04)) < 0.075) | (np.hypot(x, y - 0.26) < 0.08)
    fine = np.dstack([np.where(mark[..., None], 255, (200, 16, 32)), 255 * (np.hypot(x, y) < 0.49)])
    pixels = fine.reshape(size, _FINE, size, _FINE, 4).mean((1, 3)).astype(np.uint8)
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = size, size, "rgba"
    return b"".join(map(bytes, [*encoder.encode(av.VideoFrame.from_ndarray(pixels, "rgba")), *encoder.encode(None)]))


def icon() -> bytes:
    pictures = [_png(size) for size in _SIZES]
    header, offset = struct.pack("<3H", 0, 1, len(pictures)), 6 + 16 * len(pictures)
    for size, picture in zip(_SIZES, pictures, strict=True):
        header += struct.pack("<4B2H2I", size % 256, size % 256, 0, 0, 1, 32, len(picture), offset)
        offset += len(picture)
    return header + b"".join(pictures)
