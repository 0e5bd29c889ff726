"""A model on loopback, in Gemini's dialect. The test says what each of its answers is."""

import asyncio
import json
from contextlib import suppress

from tests.harness.waiting import PATIENCE


class Answer:
    def __init__(self, request, writer):
        self.request, self._writer = request, writer

    @property
    def latest(self):
        """What the model has been told since its last answer."""
        return json.dumps(self.request["contents"][-1])

    @property
    def tools(self):
        groups = self.request["tools"]
        return [each["name"] for group in groups for each in group["functionDeclarations"]]

    def write(self, text):
        self._send({"text": text})

    def finish(self, text):
        self._send({"text": text}, finishReason="STOP")
        self._writer.close()

    def call(self, tool, **arguments):
        [name] = [each for each in self.tools if each.endswith(tool)]
        self._send({"functionCall": {"name": name, "args": arguments}}, finishReason="STOP")
        self._writer.close()

    def _send(self, part, **more):
        candidate = {"index": 0, "content": {"role": "model", "parts": [part]}, **more}
        self._writer.write(f"data: {json.dumps({'candidates': [candidate]})}\n\n".encode())


class Model:
    async def __aenter__(self):
        self._asked, self._writers = asyncio.Queue(), []
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        self.url = f"http://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for writer in self._writers:
            writer.close()

    async def asked(self):
        return await asyncio.wait_for(self._asked.get(), 3 * PATIENCE)

    async def _serve(self, reader, writer):
        self._writers.append(writer)
        with suppress(asyncio.IncompleteReadError):
            head = (await reader.readuntil(b"\r\n\r\n")).decode().lower()
            if ":streamgeneratecontent" not in head:  # such as a CONNECT to another host
                writer.write(b"HTTP/1.1 404 Not Found\r\nConnection: close\r\n\r\n")
                writer.close()
                return
            body = await reader.readexactly(int(head.partition("content-length:")[2].split()[0]))
            writer.write(b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n")
            writer.write(b"Connection: close\r\n\r\n")
            self._asked.put_nowait(Answer(json.loads(body), writer))
