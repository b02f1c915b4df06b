"""A small network that scores the tied states beside the Gaussians. It needs only numpy and numba."""
