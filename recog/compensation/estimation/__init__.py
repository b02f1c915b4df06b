"""Estimating the noise and the channel from the audio being decoded."""
