"""The search in two dimensions. `analysis` is its driver."""
