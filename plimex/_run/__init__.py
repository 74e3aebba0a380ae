"""Running a plan: devices, whole or mode by mode, with a state vector or with shots."""
