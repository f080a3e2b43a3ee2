"""What wraps every calculation: parsing, caching, workers, limits, problems and metrics."""
