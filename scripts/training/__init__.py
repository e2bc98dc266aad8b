"""Builds the radio model: `python -m scripts.training --help`."""

import listener.recognition  # noqa: F401  It turns ONNX Runtime's telemetry off.
