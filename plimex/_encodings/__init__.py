"""Preconditioners, the bounds on their systems, and those systems as gates."""
