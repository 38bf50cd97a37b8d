"""The report engine: it runs the notebooks, and puts their output on one page."""
