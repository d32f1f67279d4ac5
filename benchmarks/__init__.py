"""The measurements behind docs/performance.md: run `python -m benchmarks`."""
