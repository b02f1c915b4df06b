"""Noise estimation, and the schemes that predict noisy speech from a clean model."""
