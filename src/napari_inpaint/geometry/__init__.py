"""Sparse masks, values at their pixels, and the rasterising of shapes."""
