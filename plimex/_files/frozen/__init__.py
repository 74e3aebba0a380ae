"""What releases 0.1.0 and 0.2.0 computed for a run with shots. Their counts depend on every number here."""
