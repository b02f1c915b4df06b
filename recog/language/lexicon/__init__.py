"""Pronunciations: lexicon files, and the optional English dictionary and guesser."""
