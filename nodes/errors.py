"""The two failures that users see as a message instead of a traceback."""


class BadInput(Exception):
    """A file, setting or argument is wrong. The message says where, what, and how to mend it."""


class BenchFailure(Exception):
    """The bench or the hardware failed. The message gives the cause and the remedy."""
