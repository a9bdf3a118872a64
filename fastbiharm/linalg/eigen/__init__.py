"""The lowest eigenpairs of Lφ = λMφ. Private."""
