"""Prepare what a sample is tested against: a null model, a fitted one, or a control."""
