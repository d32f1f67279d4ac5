"""Triggers that make views writable inside the database."""
