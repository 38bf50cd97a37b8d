"""The rules that choose the settings which the user left open, each with its reason."""
