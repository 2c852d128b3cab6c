"""Turn the records of either dimension into text, tables and saved files."""
