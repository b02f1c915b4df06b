"""The passes that turn audio into words."""
