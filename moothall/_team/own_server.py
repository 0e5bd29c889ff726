"""The server that `moothall up` runs when it is given no key. It never outlives `up`."""

import asyncio
import errno
import secrets
import socket
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from moothall._client.async_client import AsyncClient
from moothall._client.errors import Error, Refused, Unreachable
from moothall._runner.agents.process import Process
from moothall._runner.agents.supervisor import GRACE_SECONDS
from moothall._runner.log import Log
from moothall._team.backoff import Backoff

# The first two may well be meant for a project of the user's.
_WITHHELD = ("DATABASE_URL", "REDIS_URL", "MOOTHALL_API_KEY")
_POLL_SECONDS = 0.1


class OwnServer:
    def __init__(
        self, store: Path, host: str, port: int, environment: Mapping[str, str], log: Log
    ) -> None:
        self._host, self._port, self._log = host.strip("[]"), port, log
        # The owner's account is made through the operator's routes.
        self.token = environment.get("MOOTHALL_ADMIN_TOKEN") or secrets.token_hex(24)
        self._environment = {
            **{name: value for name, value in environment.items() if name.upper() not in _WITHHELD},
            "MOOTHALL_DATA_DIR": str(store),
            "MOOTHALL_ADMIN_TOKEN": self.token,
        }
        self._process: Process | None = None

    @property
    def url(self) -> str:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self._host, self._host)
        return f"http://[{host}]:{self._port}" if ":" in host else f"http://{host}:{self._port}"

    async def start(self) -> None:
        await self._wait_for_port()
        process = await self._launch()
        async with AsyncClient(self.url, self.token, retries=0, max_wait=0) as operator:
            while not process.has_exited:
                with suppress(Unreachable, Refused):
                    await operator.request("GET", "/agents", params={"limit": 1})
                    return
                await asyncio.sleep(_POLL_SECONDS)
        raise Error(f"the server did not start: {process.last_error.removeprefix('moothall: ')}")

    async def keep_running(self) -> None:
        backoff = Backoff()
        while self._process:
            status = await self._process.wait()
            await self._process.end()
            self._log(f"ended with status {status}; starting it again")
            await backoff.wait()
            await self._launch()

    async def stop(self) -> None:
        if self._process:
            await self._process.end()

    async def _launch(self) -> Process:
        place = "--host", self._host, "--port", str(self._port)
        self._process = await Process.start(
            [sys.executable, "-P", "-m", "server.cli", "serve", *place],
            shows_errors=True,
            environment=self._environment,
            error_log=self._log,
        )
        return self._process

    async def _wait_for_port(self) -> None:
        """The server of an `up` that was killed a moment ago may still be ending."""
        deadline = time.monotonic() + 2 * GRACE_SECONDS
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        while True:
            try:
                with socket.create_server((self._host, self._port), family=family) as probe:
                    self._port = probe.getsockname()[1]
                return
            except OSError as error:
                if error.errno != errno.EADDRINUSE or time.monotonic() > deadline:
                    reason = str(error.strerror).partition(" (while")[0]
                    advice = "give another --port, or set MOOTHALL_API_KEY to use a running server"
                    place = f"{self._host} port {self._port}"
                    raise Error(f"cannot listen on {place}: {reason}; {advice}") from None
            await asyncio.sleep(_POLL_SECONDS)
