"""The live controls of a notebook."""
