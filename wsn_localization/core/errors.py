"""The one exception that the package raises on purpose."""


class LocalizationError(Exception):
    """Input that cannot be used. The message is one line that names the cause."""
