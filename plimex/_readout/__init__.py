"""From what a device returns to the solution, its quantities and its errors."""
