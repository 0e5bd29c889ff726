"""A model on loopback, in Gemini's dialect and OpenAI's. The test says what each answer is."""

import asyncio
import json
import uuid
from contextlib import suppress

from tests.harness.waiting import PATIENCE

TOKENS_IN, TOKENS_OUT = 100_000, 1000  # that each answer claims to have used


class Answer:
    def __init__(self, request, writer, head):
        self.model = request.get("model") or head.partition("/models/")[2].partition(":")[0]
        self.request, self._writer, self._has_begun = request, writer, False

    @property
    def everything(self):
        """The whole conversation, as the model is sent it."""
        return json.dumps(self.messages)

    @property
    def latest(self):
        """What the model has been told since its last answer."""
        own = [n for n, each in enumerate(self.messages) if each["role"] in ("model", "assistant")]
        return json.dumps(self.messages[max(own, default=-1) + 1 :])

    def call(self, tool, **arguments):
        """An agent puts its server's name before that of an MCP tool."""
        prefixed = (each for each in self.tools if each.endswith(f"_{tool}"))
        [name] = [tool] if tool in self.tools else prefixed
        self._call(name, arguments)
        self._writer.close()

    def fail(self, message):
        """With a status that no agent tries again by itself."""
        body = json.dumps({"error": {"code": 400, "message": message}})
        head = f"HTTP/1.1 400 Bad Request\r\nContent-Length: {len(body)}\r\nConnection: close\r\n"
        self._writer.write(f"{head}Content-Type: application/json\r\n\r\n{body}".encode())
        self._writer.close()

    def _event(self, data):
        if not self._has_begun:
            self._has_begun = True
            self._writer.write(b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\n")
            self._writer.write(b"Connection: close\r\n\r\n")
        self._writer.write(f"data: {data}\n\n".encode())


class GeminiAnswer(Answer):
    @property
    def messages(self):
        return self.request["contents"]

    @property
    def tools(self):
        groups = self.request["tools"]
        return [each["name"] for group in groups for each in group["functionDeclarations"]]

    def write(self, text):
        self._send({"text": text})

    def finish(self, text):
        self._send({"text": text}, finishReason="STOP")
        self._writer.close()

    def _call(self, name, arguments):
        self._send({"functionCall": {"name": name, "args": arguments}}, finishReason="STOP")

    def _send(self, part, **more):
        candidate = {"index": 0, "content": {"role": "model", "parts": [part]}, **more}
        usage = {"promptTokenCount": TOKENS_IN, "candidatesTokenCount": TOKENS_OUT}
        self._event(json.dumps({"candidates": [candidate], "usageMetadata": usage}))


class OpenAiAnswer(Answer):
    @property
    def messages(self):
        return self.request["messages"]

    @property
    def tools(self):
        return [each["function"]["name"] for each in self.request.get("tools") or ()]

    def write(self, text):
        self._send({"content": text})

    def finish(self, text):
        self.write(text)
        self._end("stop")
        self._writer.close()

    def _call(self, name, arguments):
        function = {"name": name, "arguments": json.dumps(arguments)}
        call = {"index": 0, "id": uuid.uuid4().hex, "type": "function", "function": function}
        self._send({"tool_calls": [call]})
        self._end("tool_calls")

    def _end(self, reason):
        self._send({}, reason, usage={"prompt_tokens": TOKENS_IN, "completion_tokens": TOKENS_OUT})
        self._event("[DONE]")

    def _send(self, delta, reason=None, **more):
        choice = {"index": 0, "delta": {"role": "assistant", **delta}, "finish_reason": reason}
        chunk = {"id": "c", "object": "chat.completion.chunk", "created": 1, "choices": [choice]}
        self._event(json.dumps(chunk | {"model": self.request["model"], **more}))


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

    @property
    def is_waited_for(self):
        return not self._asked.empty()

    async def asked(self):
        return await asyncio.wait_for(self._asked.get(), 3 * PATIENCE)

    async def _serve(self, reader, writer):
        self._writers.append(writer)
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            head = (await reader.readuntil(b"\r\n\r\n")).decode().lower()
            is_gemini = ":streamgeneratecontent" in head
            if not is_gemini and "/chat/completions" not in head:  # such as a CONNECT to a host
                writer.write(b"HTTP/1.1 404 Not Found\r\nConnection: close\r\n\r\n")
                writer.close()
                return
            body = await reader.readexactly(int(head.partition("content-length:")[2].split()[0]))
            answer = (GeminiAnswer if is_gemini else OpenAiAnswer)(json.loads(body), writer, head)
            if is_gemini or answer.tools:
                self._asked.put_nowait(answer)
            else:  # OpenCode asks for a session's title
                answer.finish("A title")
