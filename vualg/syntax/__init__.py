"""Reads .ra text into schemas."""
