"""Grammars: from JSGF to a weighted acceptor of words."""
