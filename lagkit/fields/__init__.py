"""Velocity fields, and tracers in them."""
