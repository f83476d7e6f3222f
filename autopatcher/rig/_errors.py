from autopatcher.core import AutopatcherError, InputError


class SafetyError(InputError):
    """A move, pressure or voltage was refused before it began. The message says what is allowed."""


class StaleDataError(AutopatcherError):
    """The rig stopped because it could no longer measure what it was doing."""


class NotSeenError(AutopatcherError):
    """The pictures did not show what was looked for beyond doubt, so nothing was changed."""
