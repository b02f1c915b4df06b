"""Linear transforms of features and models, and their solvers."""
