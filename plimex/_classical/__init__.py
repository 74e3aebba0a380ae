"""Time steps and grids, the classical solves that choose them, and the errors that they leave."""
