"""Tools for developers, which do not ship. Run each from the repository's root: python -m tools.benchmarks.an4"""
