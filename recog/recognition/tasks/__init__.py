"""What a recogniser listens for: dictation, commands or keywords."""
