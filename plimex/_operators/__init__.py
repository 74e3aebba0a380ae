"""Operators as short sums of products, and the linear systems and spectra that they make."""
