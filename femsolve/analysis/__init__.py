"""One mesh in, an answer out."""
