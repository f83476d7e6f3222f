"""Real devices behind the interfaces of `devices`, one sub-package per maker.

No vendor library is imported before a connection is opened.
"""

from autopatcher.drivers._connection import Connection, TrafficLog

__all__ = ["Connection", "TrafficLog"]
