"""Viterbi search and forced alignment over a graph, and the lattices that they give."""
