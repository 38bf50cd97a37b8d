"""From text to values: numbers, dates, column names and the layout of tables."""
