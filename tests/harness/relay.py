"""A server at a distance: a loopback relay that delays what clients write, and counts round trips.

It is a process of its own, so that its timing does not depend on how busy its user is.
"""

import mmap
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress

HOST = "127.0.0.1"
_COUNTER_BYTES = 8
_READ_BYTES = 1 << 18


class Relay:
    """Within `with`, connect to `port`. Each round trip then takes `delay_seconds` longer."""

    def __init__(self, upstream_port, delay_seconds):
        self._upstream_port, self._delay_seconds = upstream_port, delay_seconds

    def __enter__(self):
        with socket.create_server((HOST, 0)) as listener, tempfile.TemporaryFile() as counter:
            counter.truncate(_COUNTER_BYTES)
            self.port, self._trips = listener.getsockname()[1], _shared_count(counter.fileno())
            files = listener.fileno(), counter.fileno()
            words = map(str, (*files, self._upstream_port, self._delay_seconds))
            self._process = subprocess.Popen(
                [sys.executable, "-I", __file__, *words], stdin=subprocess.PIPE, pass_fds=files
            )
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()

    @property
    def trips(self):
        """So far, on all connections. Writes with no answer between them are one trip."""
        return self._trips[0]


def _shared_count(file_number):
    return memoryview(mmap.mmap(file_number, _COUNTER_BYTES)).cast("q")


class _Link:
    """One connection. It uses threads, because an event loop's timers are too coarse."""

    _counting = threading.Lock()

    def __init__(self, near, far, delay_seconds, trips):
        self._near, self._far, self._delay_seconds, self._trips = near, far, delay_seconds, trips
        self._answered = True

    def run(self):
        for end in self._near, self._far:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        answers = _in_thread(self._carry_answers)
        self._carry_requests()
        answers.join()

    def _carry_requests(self):
        with suppress(OSError):
            while data := self._near.recv(_READ_BYTES):
                with self._counting:
                    self._trips[0] += self._answered
                    self._answered = False
                time.sleep(self._delay_seconds)
                with suppress(BlockingIOError):  # what came meanwhile must not wait twice
                    data += self._near.recv(_READ_BYTES, socket.MSG_DONTWAIT)
                self._far.sendall(data)
        with suppress(OSError):
            self._far.shutdown(socket.SHUT_WR)

    def _carry_answers(self):
        with suppress(OSError):
            while data := self._far.recv(_READ_BYTES):
                self._answered = True
                self._near.sendall(data)
        with suppress(OSError):
            self._near.shutdown(socket.SHUT_RDWR)


def _serve(listener, *route):
    while True:
        _in_thread(_connect, listener.accept()[0], *route)


def _connect(near, upstream_port, delay_seconds, trips):
    with suppress(OSError), near, socket.create_connection((HOST, upstream_port)) as far:
        _Link(near, far, delay_seconds, trips).run()


def _in_thread(work, *arguments):
    thread = threading.Thread(target=work, args=arguments, daemon=True)
    thread.start()
    return thread


def _main(listener, counter, upstream_port, delay_seconds):
    route = int(upstream_port), float(delay_seconds), _shared_count(int(counter))
    _in_thread(_serve, socket.socket(fileno=int(listener)), *route)
    sys.stdin.read()  # so it ends with its parent, however that ends


if __name__ == "__main__":
    _main(*sys.argv[1:])
