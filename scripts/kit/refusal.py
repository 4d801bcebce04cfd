"""Refusing an input for a named reason.

Only `Refused` counts as a verdict. Any other exception is a fault of this package, and ends the run.
"""

from collections.abc import Iterator
from contextlib import contextmanager


class Refused(Exception):
    """An input breaks a rule of the format. `code` is the manifest's name for that rule."""

    def __init__(self, code: str, what: str) -> None:
        super().__init__(f"{code}: {what}")
        self.code = code


def require(condition: object, code: str, what: str) -> None:
    if not condition:
        raise Refused(code, what)


@contextmanager
def refused_as(code: str, *errors: type[Exception]) -> Iterator[None]:
    """Turns the given errors of a block into a refusal with this code."""
    try:
        yield
    except errors as error:
        raise Refused(code, repr(error)) from error


def expect(condition: object, what: str) -> None:
    """Ends the run, where the kit and this package disagree."""
    if not condition:
        raise SystemExit(f"kit: {what}")
