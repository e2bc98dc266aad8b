"""Builds the radio model: `python -m scripts.training --help`."""
