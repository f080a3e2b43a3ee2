"""The law of a cash flow that earns a random return, and its bounds in convex order."""
