"""A recipe for Kaldi's triphones, which calls Kaldi's programs and needs none of its scripts."""
