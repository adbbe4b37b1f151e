"""From two states to checked, ordered steps."""
