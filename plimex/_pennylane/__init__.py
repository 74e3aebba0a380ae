"""All that speaks PennyLane: the operations, the device plimex.qubit and the plugins."""
