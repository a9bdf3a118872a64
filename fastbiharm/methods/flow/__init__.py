"""Current-flow betweenness, C_e = w Σ |x_s - x_t| over all pairs, for the edge's own potential x = L⁺b. Private."""
