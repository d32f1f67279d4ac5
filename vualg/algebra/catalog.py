"""What an SQL source says beyond the algebra."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Catalog:
    dialect: str

    def ignoring(self, target: str) -> tuple[str, ...]:
        """What was left out and bears on a counterexample for the target."""
        return ()

    def warnings(self, target: str) -> tuple[str, ...]:
        """What must be said beside any verdict on the target."""
        return ()
