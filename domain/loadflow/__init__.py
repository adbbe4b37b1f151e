"""The radial sweep, the meshed solve, and their results."""
