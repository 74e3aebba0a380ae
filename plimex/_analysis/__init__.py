"""The estimates behind `plimex.analysis`. Nothing on the quantum path imports this package."""
