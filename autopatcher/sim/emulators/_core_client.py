"""What stands where a `CMMCore` would."""

from collections.abc import Callable
from functools import partial
from typing import Any

from autopatcher.sim.emulators._remote import Connection, Refusal


def connect_core(address: str) -> Any:
    """An object with the camelCase methods of `CMMCore`, for the emulated microscope at `address`.

    Like the real one it raises `IndexError` for an empty buffer and `RuntimeError` for all else.
    """
    return RemoteCore(address)


class RemoteCore:
    def __init__(self, address: str) -> None:
        self._address = address
        self._idle: list[Connection] = []
        self._methods = frozenset(self._call("methods"))

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name.startswith("_") or name not in self._methods:
            raise AttributeError(f"the emulated core has no method {name}")
        return partial(self._call, name)

    def _call(self, name: str, *arguments: object) -> Any:
        try:
            connection = self._free_connection()
            try:
                result = connection.call(name, *arguments)
            except Refusal as refusal:
                self._idle.append(connection)
                raise (IndexError if refusal.kind == "empty" else RuntimeError)(str(refusal)) from None
        except OSError as error:
            raise RuntimeError(f"the emulated microscope does not answer: {error}") from None
        self._idle.append(connection)
        return result

    def _free_connection(self) -> Connection:
        """Each call in flight has its own, since camera and focus are separate adapters on a rig."""
        try:
            return self._idle.pop()
        except IndexError:
            return Connection(self._address)
