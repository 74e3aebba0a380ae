"""The public face: whole solves, plans, solutions, the paper's estimates, and the command."""
