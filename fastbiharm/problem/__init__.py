"""What is asked of a graph's components, and the kinds of answer. Knows no method. Private."""
