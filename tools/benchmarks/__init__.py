"""The tools that measure the tables and draw the figures of the docs."""
