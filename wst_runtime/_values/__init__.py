"""Learn from a column's repeated values how it was rounded, heaped or copied."""
