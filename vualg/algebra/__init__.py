"""Immutable terms, formulas and schemas, their types, and their meaning on data."""
