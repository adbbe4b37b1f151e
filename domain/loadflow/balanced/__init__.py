"""The balanced solver. Only compiled searches read its records; all else sees a `SolvedState`."""
