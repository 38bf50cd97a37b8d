"""From named columns or arrays to the rows of tracks."""
