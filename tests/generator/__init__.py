"""Small random problems of every class, as .ra text: `python -m tests.generator FOLDER COUNT [FIRST_SEED]`.

Wholly random views nearly always lose something. So most classes start from a lossless design, and then may leave out
or bend one of its statements.
"""

import random

from tests.generator.conditions import arithmetic, composition, horizontal, mixture
from tests.generator.dependencies import conjunctive, endless, projections, unions
from tests.generator.type_ra import type_ra, type_ra_keys, type_ra_products

CLASSES = {
    make.__name__: make
    for make in (
        *(projections, conjunctive, horizontal, type_ra, type_ra_products, type_ra_keys),
        *(unions, arithmetic, composition, endless, mixture),
    )
}
DECIDED = ("projections", "horizontal", "type_ra")  # where the answer is never unknown


def problem(kind, seed):
    return "\n".join(CLASSES[kind](random.Random(f"{kind} {seed}"))) + "\n"


def problems(count, first=0):
    """(class, seed, text), the classes in turn."""
    kinds = list(CLASSES)
    for seed in range(first, first + count):
        yield (kind := kinds[seed % len(kinds)]), seed, problem(kind, seed)
