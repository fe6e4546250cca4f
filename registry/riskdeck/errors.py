"""The errors whose message is meant for the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad data or settings. The message names the file, column, row or key, and the way out."""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that does not exist, with the nearest valid one."""
    choices = sorted(known)
    message = f"Unknown {kind} {name!r}."
    if nearest := get_close_matches(name, choices, n=1, cutoff=0.5):
        message += f" Did you mean {nearest[0]!r}?"
    shown = ", ".join(choices[:40]) + (", ..." if len(choices) > 40 else "")
    return InputError(f"{message} Valid: {shown or 'none'}.")


class StoreError(RuntimeError):
    """The tracking store cannot be reached or refused a call."""
