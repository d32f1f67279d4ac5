"""Do these views hold everything in the database, and how do I write through them?

>>> import vualg
>>> schema = vualg.parse("relation R(a, b)  key R(a)  view V = R[b, a]")
>>> print(schema.rewrite()["R"].rewriting)
V[a, b]
"""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Answer",
    "Complement",
    "Embedding",
    "InputError",
    "Judgement",
    "Schema",
    "Target",
    "Translatability",
    "Translation",
    "Verification",
    "load",
    "parse",
]

if TYPE_CHECKING:
    from vualg.api import Schema, load, parse
    from vualg.errors import InputError
    from vualg.results import Answer, Judgement, Target, Verification
    from vualg.update_results import Complement, Embedding, Translatability, Translation
else:

    def __getattr__(name):
        """The API is imported on first use, so that the layers beneath it can be imported alone."""
        for module in ("errors", "api", "update_results") if name in __all__ else ():
            if found := getattr(import_module(f"vualg.{module}"), name, None):
                return found
        raise AttributeError(f"module 'vualg' has no attribute {name!r}")

    def __dir__():
        return __all__
