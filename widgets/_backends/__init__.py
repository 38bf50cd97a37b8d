"""Drawing layers: for print, in a notebook, and on a page that works offline."""
