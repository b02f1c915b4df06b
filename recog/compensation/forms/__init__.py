"""Ways to turn a prediction into something to score."""
