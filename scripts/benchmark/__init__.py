"""Measurements. `python -m scripts.benchmark --help` lists them."""
