"""The greedy search for edges that lower the Kirchhoff index most. Private."""
