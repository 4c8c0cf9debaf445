"""The one family of exceptions. Each message names the cause, so it can be shown as it is."""


class EstimatorError(Exception):
    """A mistake in what the user gave us."""


class SettingsError(EstimatorError):
    """A settings file, key or value that cannot be used."""


class DataError(EstimatorError):
    """A bag, truth file, map or output path that cannot be used."""
