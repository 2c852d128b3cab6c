"""Turn the user's containers, units, times and limits into plain numbers."""
