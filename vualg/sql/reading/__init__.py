"""Reads SQL schemas."""
