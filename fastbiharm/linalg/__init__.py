"""Solvers for Laplacians of connected graphs. Knows matrices, not labels. Private."""
