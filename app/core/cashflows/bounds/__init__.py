"""The bounds in convex order of Vyncke et al., theorem 1, for a sum of terms T_j = c_j exp(±X(d_j)):

    lower           Σ E[T_j | Z]            (10), with Z = X(horizon) as in (49)
    improved_upper  Σ F⁻¹(U; T_j given Z)   (9), (43)
    upper           Σ F⁻¹(U; T_j)           (8), (38)

U is uniform and independent of Z. `smooth` has them for processes with a density, and `atomic` for those made of atoms.
"""
