"""What is asked: systems, queries, and the forms that answer them. Knows no method. Private."""
