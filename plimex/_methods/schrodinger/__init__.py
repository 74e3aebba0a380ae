"""Schrödingerization of a flow: the paper's method, and method="direct"."""
