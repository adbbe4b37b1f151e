"""The search for the best switch positions."""
