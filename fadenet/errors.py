"""Errors that are shown to the user as they are, with no traceback."""


class FadenetError(Exception):
    """Something that fadenet was asked to do failed. The command exits with 1."""


class InputError(FadenetError, ValueError):
    """A file, key or argument is wrong; the message names it. The command exits with 2."""
