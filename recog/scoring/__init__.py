"""The Scorer protocol and the Gaussian kernels behind it."""
