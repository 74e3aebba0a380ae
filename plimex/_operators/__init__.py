"""Operators as short sums of products of declared factors, and their readings."""
