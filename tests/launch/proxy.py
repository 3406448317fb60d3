"""A TCP proxy on loopback that plays a bad network."""

import contextlib
import random
import socket
import struct
import threading

_RESET = struct.pack("ii", 1, 0)


class Proxy:
    """Each chunk has the chance `cut` of being the last of its connection, and only partly sent."""

    def __init__(self, target_port, cut=0.0, seed=0):
        self.cuts = self.connections = 0
        self.is_down = False
        self._target = "127.0.0.1", target_port
        self._cut = cut
        self._random = random.Random(seed)
        self._sockets = []
        self._frozen = set()
        self._server = socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        self.endpoint = f"tcp://127.0.0.1:{self.port}"
        threading.Thread(target=self._accept, daemon=True).start()

    def reset_all(self):
        _reset(*self._sockets)

    def freeze(self):
        """The connections of now swallow all, and neither end is told."""
        self._frozen.update(self._sockets)

    def close(self):
        for one in (self._server, *self._sockets):
            _reset(one)
            one.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, far = self._server.accept()[0], socket.socket()
                self._sockets += near, far
                self.connections += 1
                if self.is_down or far.connect_ex(self._target):
                    near.close()
                    continue
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._carry, args=ends, daemon=True).start()

    def _carry(self, source, sink):
        with contextlib.suppress(OSError):
            while chunk := source.recv(2**16):
                if self._random.random() < self._cut:
                    self.cuts += 1
                    sink.sendall(chunk[: self._random.randint(0, len(chunk))])
                    break
                if source not in self._frozen:
                    sink.sendall(chunk)
        if source not in self._frozen:
            _reset(source, sink)
        source.close()


def _reset(*sockets):
    for one in sockets:
        with contextlib.suppress(OSError):
            one.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET)
            one.shutdown(socket.SHUT_RDWR)
