"""From transcribed audio to tied triphones."""
