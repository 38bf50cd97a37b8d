"""``python -m lagkit``."""

from .app.cli import main

main()
