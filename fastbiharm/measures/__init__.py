"""The measures, each written once for all methods. Private: use the names in `fastbiharm`."""
