"""What stereo data teaches: the same speech, recorded clean and in noise."""
