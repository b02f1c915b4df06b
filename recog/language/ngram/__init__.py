"""Back-off n-gram models: ARPA files, estimation, pruning and perplexity."""
