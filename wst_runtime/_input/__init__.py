"""From what the user hands over to a checked sample in plain internal coordinates."""
