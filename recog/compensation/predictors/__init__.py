"""Ways to predict the moments of corrupted speech, and its joint with clean speech."""
