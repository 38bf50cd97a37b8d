"""Files as bytes and text: encodings, numbered series, limits, and optional libraries."""
