"""Stored data that updates are translated on."""
