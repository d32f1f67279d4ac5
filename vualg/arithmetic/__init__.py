"""Conditions and horizontal decompositions, on z3 (the paper's section 5)."""
