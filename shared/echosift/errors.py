"""The errors that echosift raises on purpose."""


class EchosiftError(Exception):
    """A failure whose message is written for the user."""


class InputError(EchosiftError, ValueError):
    """A file, array, description or setting that cannot be used. The message names the cause."""
