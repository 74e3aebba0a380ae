"""Equations typed as on paper: from text to terms, walls, a staggered grid and operators."""
