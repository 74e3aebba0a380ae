"""Block encodings: unitaries that hold a matrix in one corner, and the ways to combine them."""
