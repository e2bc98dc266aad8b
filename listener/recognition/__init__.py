"""Keyword scores and words, behind one small engine protocol."""

import os

# ONNX Runtime reports to its makers unless this is set before it loads. Its API for the same comes too late.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
