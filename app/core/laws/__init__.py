"""What the laws of cash flows and of claim totals share: lists of atoms, and the search for a quantile."""
