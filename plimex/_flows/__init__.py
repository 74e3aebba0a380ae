"""Flows that lead to the solution of the block system, and bounds on how fast they get there."""
