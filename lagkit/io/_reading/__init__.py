"""From a path to checked tracks: finding the format, assembling rows, and plausibility."""
