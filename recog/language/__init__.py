"""Words: text normalisation, lexicons, n-gram models and grammars."""
