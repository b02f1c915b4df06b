"""The tools that compare settings on development data."""
