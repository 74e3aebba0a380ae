"""Gates, block encodings and Hamiltonian simulation, and what each does to a state vector. It knows no method."""
