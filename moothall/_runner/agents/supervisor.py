"""The parent of an agent's process, which outlives the runner just long enough to end the agent.

It runs as a script, with only the standard library. Its argument is its end of a socket. There it
writes "PID STATUS" for each process that exits. When the other end closes, as it also does when
the runner is killed, it ends all of its descendants. On Linux, orphans stay among those.
"""

import os
import select
import signal
import sys
import time
from collections.abc import Callable, Iterator

GRACE_SECONDS = 2  # between asking a process to end, and killing it

_POLL_SECONDS = 0.01


def descendants(root: int) -> set[int]:
    """Those that are alive."""
    children: dict[int, list[int]] = {}
    for pid, parent in _processes():
        children.setdefault(parent, []).append(pid)
    found = children.pop(root, [])
    for pid in found:  # which grows
        found += children.pop(pid, [])
    return set(found)


def end_all(find: Callable[[], set[int]]) -> bool:
    """Whether there were any. They are looked for again and again, since they may multiply."""
    asked: set[int] = set()
    began = time.monotonic()
    while (left := find()) and (waited := time.monotonic() - began) < 2 * GRACE_SECONDS:
        if waited > GRACE_SECONDS:
            _signal(left, signal.SIGKILL)
        _signal(left - asked, signal.SIGTERM)
        _signal(left - asked, signal.SIGCONT)  # one that is stopped would not hear it
        asked |= left
        time.sleep(_POLL_SECONDS + waited / 20)
    return bool(asked)


def _signal(pids: set[int], number: int) -> None:
    for pid in pids:
        try:
            os.kill(pid, number)
        except (ProcessLookupError, PermissionError):
            continue


def _processes() -> Iterator[tuple[int, int]]:
    """Each with its parent."""
    if sys.platform != "linux":
        yield from _listed_by_ps()
        return
    for name in filter(str.isdigit, os.listdir("/proc")):  # noqa: PTH208 (pathlib loads slowly)
        try:
            with open(f"/proc/{name}/stat", "rb") as file:  # noqa: PTH123
                state, parent, *rest = file.read().rpartition(b") ")[2].split()
        except (OSError, ValueError):
            continue
        has_other_threads = int(rest[15]) > 1
        if state != b"Z" or has_other_threads:
            yield int(name), int(parent)


def _listed_by_ps() -> Iterator[tuple[int, int]]:
    import subprocess

    command = ["/bin/ps", "-A", "-o", "pid=", "-o", "ppid=", "-o", "stat="]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listing:
        rows = [line.split() for line in listing.communicate()[0].splitlines()]
    for pid, parent, state in rows:
        if int(pid) != listing.pid and not state.startswith("Z"):
            yield int(pid), int(parent)


def _report_exits(control: int) -> bool:
    """Whether any child is left."""
    while True:
        try:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if not pid:
                return True
            os.write(control, b"%d %d\n" % (pid, os.waitstatus_to_exitcode(status)))
        except ChildProcessError:
            return False
        except OSError:  # the runner has gone
            continue


def _supervise(control: int) -> None:
    signals, wake = os.pipe()
    os.set_blocking(wake, False)
    signal.set_wakeup_fd(wake, warn_on_full_buffer=False)
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    while _report_exits(control):
        ready, _, _ = select.select([control, signals], [], [])
        if control in ready or set(os.read(signals, 4096)) != {signal.SIGCHLD}:
            end_all(lambda: descendants(os.getpid()) if _report_exits(control) else set())
            _report_exits(control)
            return


if __name__ == "__main__":
    _supervise(int(sys.argv[1]))
