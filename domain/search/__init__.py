"""What every search shares: the problem, the evaluator, switching costs and spanning trees."""
