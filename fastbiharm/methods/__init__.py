"""Ways to compute quadratic forms bᵀKb, and the choice among them. Private: use the names in `fastbiharm`."""
