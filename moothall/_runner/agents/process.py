"""An agent's process. It runs under a supervisor, so that all of its descendants can be ended."""

import asyncio
import codecs
import ctypes
import os
import shutil
import signal
import socket
import sys
from asyncio.subprocess import SubprocessStreamProtocol
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Self

from moothall._client.errors import Error
from moothall._runner.agents import supervisor
from moothall._runner.agents.options import Options
from moothall._runner.agents.supervisor import GRACE_SECONDS
from moothall._runner.log import Log, last_line
from moothall._runner.shortening import GrowingText
from moothall._runner.turn import TurnFailed

_BUFFER_BYTES = 256 * 1024
_MAX_LINE = 8192  # characters of standard error that wait for their line to end
_PR_SET_CHILD_SUBREAPER = 36
_PRCTL = ctypes.CDLL(None).prctl if sys.platform == "linux" else None


class _Protocol(SubprocessStreamProtocol):
    """The pipes are the agent's, and the process is its supervisor."""

    def __init__(self, control: socket.socket, shows_errors: bool, error_log: Log | None) -> None:
        super().__init__(_BUFFER_BYTES, asyncio.get_running_loop())
        self.control, self._shows_errors = control, shows_errors
        self._error_log, self._unfinished_line = error_log, ""
        self.pid = 0  # of the agent
        self.exited, self.errors = asyncio.Event(), GrowingText()
        self._decoder = codecs.getincrementaldecoder("utf-8")("replace")

    def pipe_data_received(self, fd: int, data: bytes | str) -> None:
        if fd != 2 or isinstance(data, str):
            super().pipe_data_received(fd, data)
            return
        self.errors.add(text := self._decoder.decode(data))
        if self._shows_errors:
            self._show(text)

    def pipe_connection_lost(self, fd: int, exc: Exception | None) -> None:
        super().pipe_connection_lost(fd, exc)
        if fd == 2 and self._unfinished_line:
            self._show("\n")

    def _show(self, text: str) -> None:
        if self._error_log is None:
            with suppress(OSError, UnicodeError):
                print(text, end="", file=sys.stderr, flush=True)
            return
        *lines, rest = (self._unfinished_line + text).split("\n")
        is_long = len(rest) > _MAX_LINE
        self._unfinished_line = "" if is_long else rest
        for line in [*lines, rest] if is_long else lines:
            self._error_log(line)

    def process_exited(self) -> None:
        super().process_exited()
        self.exited.set()


class Process:
    def __init__(self, transport: asyncio.SubprocessTransport, protocol: _Protocol) -> None:
        assert protocol.stdin
        assert protocol.stdout
        self.stdin, self.stdout = protocol.stdin, protocol.stdout
        self._transport, self._protocol = transport, protocol
        self._status: asyncio.Future[int] = asyncio.get_running_loop().create_future()
        self._is_released = False
        self._watching = asyncio.create_task(self._watch())

    @classmethod
    async def start(
        cls,
        command: list[str],
        *,
        shows_errors: bool,
        directory: Path | None = None,
        environment: Mapping[str, str] | None = None,
        error_log: Log | None = None,
    ) -> Self:
        _require_present(directory)
        program, loop = locate(command[0], directory, environment), asyncio.get_running_loop()
        ours, theirs = socket.socketpair()
        with theirs:
            transport, protocol = await loop.subprocess_exec(
                partial(_Protocol, ours, shows_errors, error_log),
                *(sys.executable, "-IS", supervisor.__file__, str(theirs.fileno())),
                preexec_fn=partial(_spawn, program, command, environment, theirs.fileno()),
                pass_fds=[theirs.fileno()],
                start_new_session=True,
                cwd=directory,
            )
        protocol.pid = int.from_bytes(ours.recv(4), signed=True)  # it is there already
        ours.setblocking(False)
        process = cls(transport, protocol)
        if protocol.pid < 0:
            await process.end()
            advice = "a script needs a first line such as #!/bin/sh"
            raise Error(f"cannot run {command[0]}: {os.strerror(-protocol.pid)}; {advice}")
        return process

    @classmethod
    async def of(cls, options: Options) -> Self:
        """If asyncio's own start were cancelled, it would kill only the supervisor."""
        starting = asyncio.create_task(
            cls.start(
                options.command,
                shows_errors=options.verbose,
                directory=options.directory,
                environment=options.environment,
                error_log=options.error_log,
            )
        )
        try:
            return await asyncio.shield(starting)
        except asyncio.CancelledError:
            with suppress(Error, TurnFailed):
                await (await starting).end()
            raise

    @property
    def has_exited(self) -> bool:
        return self._status.done()

    @property
    def is_gone(self) -> bool:
        """With all of its descendants."""
        return self._watching.done()

    @property
    def errors(self) -> str:
        """The start and the end of its standard error."""
        return str(self._protocol.errors)

    @property
    def last_error(self) -> str:
        return last_line(self.errors)

    async def wait(self) -> int:
        return await asyncio.shield(self._status)

    async def family(self) -> set[int]:
        """Its own id, and those of its descendants."""
        return await asyncio.to_thread(self._family)

    async def end_descendants(self, is_spared: Callable[[int], bool]) -> bool:
        """Whether there were any to end."""

        def find() -> set[int]:
            return {each for each in self._family() - {self._protocol.pid} if not is_spared(each)}

        return await asyncio.to_thread(supervisor.end_all, find)

    async def end(self) -> None:
        """And all of its descendants. That goes on if this is cancelled."""
        with suppress(OSError):
            self._protocol.control.shutdown(socket.SHUT_WR)
        await asyncio.wait([self._watching], timeout=3 * GRACE_SECONDS)
        self.release()

    def release(self) -> None:
        """Kills its process group. A descendant that has left the group lives until `end()`."""
        if not self._is_released and self._protocol.pid > 0:  # later the id may be another's
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._protocol.pid, signal.SIGKILL)
        self._is_released = True
        for number in range(3):
            if pipe := self._transport.get_pipe_transport(number):
                pipe.close()

    def _family(self) -> set[int]:
        return set() if self.is_gone else supervisor.descendants(self._transport.get_pid())

    async def _watch(self) -> None:
        reports, writer = await asyncio.open_connection(sock=self._protocol.control)
        try:
            async for line in reports:
                pid, status = map(int, line.split())
                if pid == self._protocol.pid:
                    self._note_exit(status)
            await self._protocol.exited.wait()
            self._note_exit(-signal.SIGKILL)  # only if the supervisor itself was killed
        finally:
            writer.close()

    def _note_exit(self, status: int) -> None:
        if not self._status.done():
            self._status.set_result(status)
            # A child such as `tee` may still be passing output on.
            asyncio.get_running_loop().call_later(GRACE_SECONDS, self.release)


def locate(program: str, directory: Path | None, environment: Mapping[str, str] | None) -> str:
    wanted = str(directory / program) if directory and "/" in program else program
    if found := shutil.which(wanted, path=(environment or {}).get("PATH")):
        return found
    raise Error(f"cannot run {program}: install it, or give the path of an executable file")


def _require_present(directory: Path | None) -> None:
    if directory and not directory.is_dir():
        raise TurnFailed("my working directory is missing", f"There is no folder {directory}")


def _spawn(
    program: str, command: list[str], environment: Mapping[str, str] | None, control: int
) -> None:
    """In the process that then becomes the supervisor, so the agent need not wait for Python."""
    if _PRCTL:
        _PRCTL(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        outcome = os.posix_spawn(
            program,
            command,
            os.environ if environment is None else environment,
            file_actions=[(os.POSIX_SPAWN_CLOSE, control)],
            setpgroup=0,
        )
    except OSError as error:
        outcome = -(error.errno or 1)
    os.write(control, outcome.to_bytes(4, signed=True))
    nothing = os.open(os.devnull, os.O_RDWR)
    for number in range(3):
        os.dup2(nothing, number)
