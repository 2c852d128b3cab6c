"""Search a plane for clumps and gaps, and measure them. These are its numerics alone."""
