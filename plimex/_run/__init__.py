"""Counting a method's circuit, running it on a PennyLane device, and reading the answer out. It knows no method."""
