"""The `exact` method: branch and bound on the full AC loss. docs/exact.md has the argument."""
