"""An agent's process. It leads a process group of its own, so that all of it can be ended."""

import asyncio
import os
import signal
from asyncio.subprocess import PIPE, SubprocessStreamProtocol
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

from moothall._client.errors import Error
from moothall._runner.agents.options import Options
from moothall._runner.log import last_line

_MAX_LINE_BYTES = 32 * 1024 * 1024
_KEPT_ERROR_BYTES = 2000
_GRACE_SECONDS = 2  # between asking a group to end, and killing it


class _Protocol(SubprocessStreamProtocol):
    """asyncio's own `wait` does not return while a child of the process still holds a pipe."""

    def __init__(self) -> None:
        super().__init__(_MAX_LINE_BYTES, asyncio.get_running_loop())
        self.exited = asyncio.Event()
        self.errors = b""

    def pipe_data_received(self, fd: int, data: bytes | str) -> None:
        if fd == 2 and isinstance(data, bytes):
            self.errors = (self.errors + data)[-_KEPT_ERROR_BYTES:]
        else:
            super().pipe_data_received(fd, data)

    def process_exited(self) -> None:
        super().process_exited()
        self.exited.set()


class Process:
    def __init__(self, transport: asyncio.SubprocessTransport, protocol: _Protocol) -> None:
        assert protocol.stdin
        assert protocol.stdout
        self.stdin, self.stdout = protocol.stdin, protocol.stdout
        self._transport, self._protocol = transport, protocol
        self._clearing_up = asyncio.create_task(self._end_what_it_leaves())

    @classmethod
    async def start(
        cls,
        command: list[str],
        *,
        shows_errors: bool,
        directory: Path | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> Self:
        try:
            started = await asyncio.get_running_loop().subprocess_exec(
                _Protocol,
                *command,
                stderr=None if shows_errors else PIPE,
                start_new_session=True,
                cwd=directory,
                env=environment,
            )
        except OSError as error:
            advice = "a script needs a first line such as #!/bin/sh"
            raise Error(f"cannot run {command[0]}: {error.strerror}; {advice}") from None
        return cls(*started)

    @classmethod
    async def of(cls, options: Options) -> Self:
        return await cls.start(
            options.command,
            shows_errors=options.verbose,
            directory=options.directory,
            environment=options.environment,
        )

    @property
    def has_exited(self) -> bool:
        return self._protocol.exited.is_set()

    @property
    def last_error(self) -> str:
        return last_line(self._protocol.errors.decode(errors="replace"))

    async def wait(self) -> int:
        await self._protocol.exited.wait()
        return self._transport.get_returncode() or 0

    async def end(self) -> None:
        try:
            if not self.has_exited:
                self._signal(signal.SIGTERM)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self.wait(), _GRACE_SECONDS)
        finally:
            self._kill()
            self._clearing_up.cancel()
        await self.wait()
        self._transport.close()

    async def _end_what_it_leaves(self) -> None:
        await self.wait()
        await asyncio.sleep(_GRACE_SECONDS)  # a child such as `tee` may still be passing output on
        self._kill()

    def _kill(self) -> None:
        if not self._clearing_up.done():  # afterwards the group's number may be another's
            self._signal(signal.SIGKILL)

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._transport.get_pid(), number)
