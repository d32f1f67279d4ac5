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
    "EGraph",
    "Embedding",
    "Hole",
    "InputError",
    "Judgement",
    "OutOfBudget",
    "Schema",
    "Target",
    "Translatability",
    "Translation",
    "Verification",
    "load",
    "match",
    "parse",
    "terms",
    "transform",
    "walk",
]

if TYPE_CHECKING:
    from vualg.algebra import terms
    from vualg.algebra.expressions import transform, walk
    from vualg.algebra.matching import match
    from vualg.algebra.terms import Hole
    from vualg.api import Schema, load, parse
    from vualg.budget import OutOfBudget
    from vualg.errors import InputError
    from vualg.exploration import EGraph
    from vualg.results import Answer, Judgement, Target, Verification
    from vualg.update_results import Complement, Embedding, Translatability, Translation
else:
    _HOMES = {
        "algebra.expressions": ("transform", "walk"),
        "algebra.matching": ("match",),
        "algebra.terms": ("Hole",),
        "api": ("Schema", "load", "parse"),
        "budget": ("OutOfBudget",),
        "errors": ("InputError",),
        "exploration": ("EGraph",),
        "results": ("Answer", "Judgement", "Target", "Verification"),
        "update_results": ("Complement", "Embedding", "Translatability", "Translation"),
    }

    def __getattr__(name):
        """The API is imported on first use, so that the layers beneath it can be imported alone."""
        if name == "terms":
            return import_module("vualg.algebra.terms")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"vualg.{module}"), name)
        raise AttributeError(f"module 'vualg' has no attribute {name!r}")

    def __dir__():
        return __all__
