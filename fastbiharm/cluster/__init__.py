"""Estimators for scikit-learn. Private: use the names in `fastbiharm`."""
