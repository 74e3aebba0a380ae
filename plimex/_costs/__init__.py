"""What a plan costs: from its circuit, or from its outline where the grid is too large to hold."""
