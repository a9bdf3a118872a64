"""The sums behind current-flow betweenness: exactly, by edges or by terminals, or by a sketch. Private."""
