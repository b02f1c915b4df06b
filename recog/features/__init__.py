"""Features for other recognisers, plain or enhanced."""
