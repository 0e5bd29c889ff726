"""The example client at its terminal, and a network path on which a test can delay its commits."""

import asyncio
import re
from contextlib import suppress

from tests.harness.installation import ROOT, clean_environment
from tests.harness.waiting import PATIENCE

FOLDER = ROOT / "examples/encrypted-chat"


class Terminal:
    def __init__(self, command, **variables):
        self._command, self._env = command, clean_environment() | variables
        self.lines = []  # all that has been read, over all its runs

    async def start(self):
        pipes = {"stdin": asyncio.subprocess.PIPE, "stdout": asyncio.subprocess.PIPE}
        self._process = await asyncio.create_subprocess_exec(
            *self._command, cwd=ROOT, env=self._env, stderr=asyncio.subprocess.STDOUT, **pipes
        )
        self.fingerprint = (await self._next(r"\* You are \S+, with key (\w+)\..*"))[1]

    async def kill(self):
        if self._process.returncode is None:
            self._process.kill()
        await self._finish()

    async def quit(self):
        self._process.stdin.close()
        assert await self._finish() == 0, self.lines

    def type(self, *lines):
        self._process.stdin.write("".join(f"{line}\n" for line in lines).encode())

    async def shows(self, text):
        """Waits for a line with this text, unless there has been one."""
        if not any(text in line for line in self.lines):
            await self._next(f".*{re.escape(text)}.*")

    async def view(self):
        """Its epoch and its tree's (handle, fingerprint) pairs, after all typed or sent so far."""
        start = len(self.lines)
        self.type("/members")
        epoch = int((await self._next(r"\* Epoch (\d+)"))[1])
        leaves = [line.split() for line in self.lines[start:] if line.startswith("  ")]
        return epoch, sorted((handle, fingerprint) for fingerprint, handle in leaves)

    @property
    def heard(self):
        return [line.partition(": ")[2] for line in self.lines if line.startswith("[")]

    @property
    def complaints(self):
        return [line for line in self.lines if re.search(r"cannot|Failed|out of step", line)]

    async def _finish(self):
        async with asyncio.timeout(PATIENCE):
            self.lines += (await self._process.stdout.read()).decode().splitlines()
            return await self._process.wait()

    async def _next(self, pattern):
        with suppress(TimeoutError):
            async with asyncio.timeout(PATIENCE):
                while line := await self._process.stdout.readline():
                    self.lines.append(line.decode().removesuffix("\n"))
                    if match := re.fullmatch(pattern, self.lines[-1]):
                        return match
        raise AssertionError("\n".join([f"no line like {pattern} in:", *self.lines]))


class Chatter(Terminal):
    """An agent's client, which reaches its node through a gate."""

    def __init__(self, node_js, agent, gate, state_file):
        self.agent, self.handle, self.gate, self.state_file = agent, agent.handle, gate, state_file
        super().__init__(
            [node_js, FOLDER / "chat.js"],
            MOOTHALL_URL=gate.url,
            MOOTHALL_API_KEY=agent.key,
            MOOTHALL_STATE=str(state_file),
        )


class Gate:
    """Passes bytes on unchanged. It can hold back writes to a route, or the answers to them."""

    def __init__(self, node):
        self._port, self._writers, self._tasks = node.port, [], set()
        self._stop, self._reached, self._open = None, asyncio.Event(), asyncio.Event()
        self.statuses = {"commit": [], "messages": []}

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.url = f"http://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        self.cut()
        await asyncio.gather(*self._tasks)

    def hold(self, route, part="request"):
        self._stop, self._reached, self._open = (route, part), asyncio.Event(), asyncio.Event()

    async def holding(self):
        async with asyncio.timeout(PATIENCE):
            await self._reached.wait()

    def release(self):
        self._stop = None
        self._open.set()

    def cut(self):
        """Ends every connection, and loses what was held."""
        while self._writers:
            self._writers.pop().transport.abort()
        self.release()

    async def _serve(self, from_client, to_client):
        self._tasks.add(asyncio.current_task())
        from_node, to_node = await asyncio.open_connection("127.0.0.1", self._port)
        self._writers += [to_client, to_node]
        route = None

        async def on_request(data):
            nonlocal route
            if start := re.match(rb"POST \S*/([\w-]+) HTTP/", data):
                route = start[1].decode()
                await self._pass(route, "request")

        async def on_answer(data):
            nonlocal route
            answered, route = route, None
            if answered in self.statuses:
                self.statuses[answered].append(int(data.split()[1]))
            await self._pass(answered, "answer")

        await asyncio.gather(
            _copy(from_client, to_node, on_request), _copy(from_node, to_client, on_answer)
        )

    async def _pass(self, route, part):
        if self._stop == (route, part):
            self._reached.set()
            await self._open.wait()


async def _copy(reader, writer, inspect):
    with suppress(ConnectionError):
        while data := await reader.read(2**16):
            await inspect(data)
            if writer.is_closing():
                break
            writer.write(data)
    writer.close()
