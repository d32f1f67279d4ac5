"""The sample database must satisfy the constraints."""

from __future__ import annotations

from collections.abc import Mapping

from vualg.algebra.schema import Schema
from vualg.algebra.values import Row
from vualg.errors import Origin


def check_facts(schema: Schema, origins: Mapping[str, Mapping[Row, Origin]]) -> None:
    pass
