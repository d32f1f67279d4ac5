"""How the checker says no."""


class Forged(Exception):
    """A step does not follow. The message names the step and the reason."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise Forged(reason)
