"""The grammars and the laws, shipped as package data."""
