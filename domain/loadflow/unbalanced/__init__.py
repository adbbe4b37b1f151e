"""The three-phase solver. Voltages are per unit of a bus's kv over √3, and powers per unit of 1 MVA."""
