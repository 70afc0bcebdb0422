"""`InputError`, the only exception that users are meant to see, and helpers for its messages."""

from collections.abc import Iterable

OUT_OF_MEMORY = (
    "The computer ran out of memory. Close other programs, or give fewer or shorter recordings."
)


class InputError(ValueError):
    """A file, board or option that cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> try:
    ...     mubeta.open_board("cython")
    ... except mubeta.InputError as error:
    ...     print(error)
    There is no board 'cython'. Did you mean 'cyton'?
    """


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """Return " Did you mean 'X'?" for the closest choice, or "" if no choice is close."""
    import difflib

    spellings = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), spellings, n=1)
    return f" Did you mean {spellings[close[0]]!r}?" if close else ""
