"""Recipes that run other recognisers, for the benchmarks."""
