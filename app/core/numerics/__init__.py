"""Roots, quadrature and transform inversion."""
