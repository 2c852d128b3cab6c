"""Draw the figure of an outcome, on a line or in a plane: the sample, and its significance maps."""
