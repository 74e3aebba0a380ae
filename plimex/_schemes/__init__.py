"""Time steppers as data, and the block system that holds all their steps."""
