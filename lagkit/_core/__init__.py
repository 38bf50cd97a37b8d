"""What every layer shares: summaries, safe files, immutable results, threads and workers."""
