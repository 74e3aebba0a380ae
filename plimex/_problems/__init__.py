"""The equations that plimex solves, discretised in space."""
