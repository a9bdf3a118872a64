"""Delimited text: its dialect, its columns and its cells. Private."""
