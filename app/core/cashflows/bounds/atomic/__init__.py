"""The bounds for processes that are made of atoms. They are exact to rounding unless the atoms are too many."""
