"""The quantum methods, and the interface through which everything else sees them."""
