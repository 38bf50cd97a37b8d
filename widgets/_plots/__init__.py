"""What each figure shows, as layers that any back end can draw."""
