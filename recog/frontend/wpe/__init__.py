"""Dereverberation by weighted prediction error (WPE).

In each frequency bin, late reverberation is predicted from earlier frames, and is taken away. The filter minimises the
error, weighted by the inverse of the dry speech's power. See Nakatani and others, "Speech dereverberation based on
variance-normalized delayed linear prediction". The tests hold this code to `nara-wpe`, which is far slower.
"""
