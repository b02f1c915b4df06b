"""From audio to words: end-pointing, the search of a task, and the results."""
