"""The errors that reach the operator as one sentence, without a traceback."""


class AutopatcherError(Exception):
    """A run that failed for a reason the message names."""


class InputError(AutopatcherError):
    """A bad setting, file or target. The message names it and says what is allowed."""


class UnknownPixelSize(InputError):
    """A file does not state its pixel size, and none was given. The window then asks for it."""


class Cancelled(Exception):
    """Work was cut short on request. Not an `AutopatcherError`: nothing went wrong."""
