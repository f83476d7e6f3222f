from autopatcher.core import AutopatcherError


class DeviceError(AutopatcherError):
    """A device is missing, refused a command or stopped answering. The message starts with its name."""

    def __init__(self, device: str, problem: str) -> None:
        super().__init__(f"{device}: {problem}")
        self.device = device
        self.problem = problem
