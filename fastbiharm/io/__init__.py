"""Files to graphs, and results to files. Private: use the names in `fastbiharm`."""
