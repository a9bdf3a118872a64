"""Graphs, and making them from other objects. Private: use the names in `fastbiharm`."""
