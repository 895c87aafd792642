"""One module per suite; see scripts/benchmark.py."""
