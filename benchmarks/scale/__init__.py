"""Thousands of series, in one process and on Dask: python -m benchmarks.scale"""
