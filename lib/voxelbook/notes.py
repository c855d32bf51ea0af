"""What the readers tell the user about input that they accept but had to mend."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputWarning(UserWarning):
    """Input was accepted, but something was dropped or assumed."""


def note(message: str) -> None:
    """Warn that something was dropped or assumed."""
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def collect_notes() -> Iterator[list[str]]:
    """Gather the warnings raised inside the block as sentences, to be shown in a report."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        yield notes
    notes.extend(dict.fromkeys(str(warning.message) for warning in caught))
