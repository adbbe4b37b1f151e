"""Benchmarks: Tiepoint and its peers side by side in one run."""
