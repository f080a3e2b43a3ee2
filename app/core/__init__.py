"""The mathematics. It needs NumPy and SciPy alone, and works from a notebook."""
