"""Validate, split into holes, normalise, run a method, composite and record."""
