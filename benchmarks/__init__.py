"""Benchmarks. Every comparison is made within one run: `python -m benchmarks [PART ...]`."""
