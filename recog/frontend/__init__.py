"""MFCCs and their dynamics."""
