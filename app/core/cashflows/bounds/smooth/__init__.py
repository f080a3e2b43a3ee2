"""The bounds for processes that are not made of atoms: each is a function of one or two normal scores."""
