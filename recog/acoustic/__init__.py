"""The acoustic model: state tying, base classes and the model file."""
