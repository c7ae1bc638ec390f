"""Public benchmarks with published scores: python -m benchmarks.public --help"""
