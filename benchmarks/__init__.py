"""Studies and benchmarks. From the project's root, python -m benchmarks lists them."""
