"""A server on an ephemeral loopback port, with a thread per connection."""

import socket
import threading
from collections.abc import Callable
from contextlib import suppress

LOOPBACK = "127.0.0.1"


class LoopbackServer:
    def __init__(self, name: str, converse: Callable[[socket.socket], None]) -> None:
        self._name = name
        self._converse = converse
        self._listener = socket.create_server((LOOPBACK, 0))
        self._port: int = self._listener.getsockname()[1]
        self.address = f"{LOOPBACK}:{self._port}"
        self._peers: dict[socket.socket, threading.Thread] = {}
        self._closing = False
        self._acceptor = threading.Thread(target=self._accept, name=name, daemon=True)
        self._acceptor.start()

    def hang_up(self) -> None:
        """Cut every present connection."""
        for peer in list(self._peers):
            with suppress(OSError):
                peer.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._closing = True
        # Closing a socket does not wake `accept` on every system; a last visitor does.
        with suppress(OSError), socket.create_connection((LOOPBACK, self._port), timeout=5):
            self._acceptor.join(timeout=5)
        self._listener.close()
        threads = list(self._peers.values())
        self.hang_up()
        for thread in threads:
            thread.join(timeout=5)

    def _accept(self) -> None:
        while not self._closing:
            with suppress(OSError):
                peer, _ = self._listener.accept()
                thread = threading.Thread(target=self._serve, args=(peer,), name=self._name, daemon=True)
                self._peers[peer] = thread
                thread.start()

    def _serve(self, peer: socket.socket) -> None:
        try:
            with peer, suppress(OSError):
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._converse(peer)
        finally:
            del self._peers[peer]
