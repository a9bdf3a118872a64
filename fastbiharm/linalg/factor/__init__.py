"""Sparse elimination: its order, its pattern, and selected inversion. Private."""
