"""From a lifted problem to gates, and from gates to PennyLane operations."""
