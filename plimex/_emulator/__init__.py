"""What circuits do to a state vector, by the quickest exact means."""
