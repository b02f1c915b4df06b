"""Whether some words were really said: the evidence of the frames, the judges that weigh it, and spotting."""
