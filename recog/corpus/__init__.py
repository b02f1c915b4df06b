"""Utterances and their transcripts: corpus layouts, noise mixing and the synthetic talker."""
