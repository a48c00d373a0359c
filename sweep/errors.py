"""The errors that reach users. Each message names the cause and the fix."""

import difflib
from collections.abc import Iterable


class SweepError(RuntimeError):
    """The work could not be finished. The command line exits with 1."""


class InputError(SweepError, ValueError):
    """A config, table, option or path is not acceptable. The command line exits with 2."""


class Interrupted(KeyboardInterrupt):
    """A signal ended the run, after finished work was saved."""

    made_progress = False


class DamageWarning(UserWarning):
    """Results were read from a store that has lost records, or particles from a truncated file."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence with the closest choice, if one is close, and the list of choices."""
    known = list(choices)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    guess = f"Did you mean '{close[0]}'? " if close else ""
    return f"{guess}Choose from: {', '.join(known)}."
