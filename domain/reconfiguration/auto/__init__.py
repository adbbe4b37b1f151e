"""Tiepoint's own search: annealing over branch exchanges, polished and recombined by load flow."""
