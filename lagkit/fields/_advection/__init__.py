"""Following tracers through a velocity field."""
