"""Derivations, and the checker that alone accepts them."""
