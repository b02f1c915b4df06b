"""Decoding audio files and pipes to mono samples."""
