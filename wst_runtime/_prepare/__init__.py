"""Open the user's columns, and lay them on the axes and scales that the numerics search."""
