"""Triggers that make the views writable inside PostgreSQL and SQLite."""

from vualg.sql.triggers.scripts import Script, install, remove

__all__ = ["Script", "install", "remove"]
