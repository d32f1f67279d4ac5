"""Do these views hold everything in the database, and how do I write through them?

>>> import vualg
>>> schema = vualg.parse("relation R(a, b)  key R(a)  view V = R[b, a]")
>>> print(schema.rewrite()["R"].rewriting)
V[a, b]
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vualg.api import Answer, InputError, Judgement, Schema, Target, Verification, load, parse

__all__ = ["Answer", "InputError", "Judgement", "Schema", "Target", "Verification", "load", "parse"]

if not TYPE_CHECKING:

    def __getattr__(name):
        """The API is imported on first use, so that the layers beneath it can be imported alone."""
        if name not in __all__:
            raise AttributeError(f"module 'vualg' has no attribute {name!r}")
        from vualg import api

        return getattr(api, name)

    def __dir__():
        return __all__
