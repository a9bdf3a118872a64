"""Applying L⁺ by conjugate gradients under an aggregation multigrid. Private."""
