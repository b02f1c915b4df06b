"""Forced alignment of audio with text as people write it, slips and all."""
