"""What every layer needs: errors, files, the cache and workers."""
