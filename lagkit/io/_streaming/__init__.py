"""Records that stay in their files, and are read a few frames at a time."""
