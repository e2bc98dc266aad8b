"""Training, fixtures and benchmarks. Never imported by `listener`."""
