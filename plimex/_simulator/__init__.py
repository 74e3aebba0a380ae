"""The emulator plimex.qubit, and the exact evolution behind it."""
