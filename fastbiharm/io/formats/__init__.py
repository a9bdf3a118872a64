"""A file for each format, with its `Format` record. Private."""
