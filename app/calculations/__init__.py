"""Pure functions from a request model to an answer model."""
