"""The tools that build what ships: the model, the language models, and the fixtures of stored files."""
