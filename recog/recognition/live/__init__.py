"""Decoding audio as it comes."""
