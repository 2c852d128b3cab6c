"""Turn what a search found into records in the user's units, and into warnings."""
