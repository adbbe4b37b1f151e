"""Five published methods, each in a file of its own, on the shared evaluator."""
