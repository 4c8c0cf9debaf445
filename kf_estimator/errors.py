"""The one family of exceptions. Each message names the cause, so it can be shown as it is."""

import difflib
from collections.abc import Iterable


class EstimatorError(Exception):
    """A mistake in what the user gave us."""


class SettingsError(EstimatorError):
    """A settings file, key or value that cannot be used."""


class DataError(EstimatorError):
    """A bag, truth file, map or output path that cannot be used."""


class UserCodeError(EstimatorError, FloatingPointError):
    """A user's model or sensor failed. The step is undone, as one that is not finite would be."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The sentence " Did you mean 'x'?" for the nearest known name, or "" when none is near."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""
