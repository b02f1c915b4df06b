"""Training the network that works beside the Gaussians. Only `fitting` and `module` need PyTorch."""
