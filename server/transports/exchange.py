"""One request and its answer, where a short answer is one write."""

from typing import Any

from uvicorn.protocols.http.httptools_impl import STATUS_LINE, RequestResponseCycle

from server.transports import lingering


class Exchange(RequestResponseCycle):
    """uvicorn makes a system call for the head and another for the body."""

    _held: Any = None  # the start of an answer whose body is expected at once

    async def send(self, message: Any) -> None:
        if self.waiting_for_100_continue and self.more_body:
            self.keep_alive = False  # or the next request could be taken for the missing body
        held, self._held = self._held, None
        if not self.response_started and _states_its_length(message):
            self._held = message  # in place of an earlier one, if the app failed after that
        elif held is None:
            await self._send_part(message)
        elif message.get("more_body") or not self._write_whole(held, message.get("body", b"")):
            await super().send(held)
            await self._send_part(message)

    async def _send_part(self, message: Any) -> None:
        is_last = self.response_started and not message.get("more_body")
        closes_early = is_last and self.more_body and not self.keep_alive
        self.keep_alive |= closes_early  # so that uvicorn leaves the closing to us
        await super().send(message)
        if closes_early:
            lingering.close(self.transport)  # the request's own time limit still runs

    def _write_whole(self, start: Any, body: bytes) -> bool:
        """Returns False for anything unusual, which uvicorn then handles or refuses."""
        usual = self.keep_alive and self.scope["method"] != "HEAD"
        if not usual or self.disconnected or self.flow.write_paused:
            return False
        headers = [*self.default_headers, *start["headers"]]
        lines = b"\r\n".join(map(b": ".join, headers))
        if not lines.count(b"\n") == lines.count(b"\r") == len(headers) - 1:
            return False
        if (b"content-length", b"%d" % len(body)) not in headers:
            return False
        self.transport.write(b"%b%b\r\n\r\n%b" % (STATUS_LINE[start["status"]], lines, body))
        self.response_started = self.response_complete = True
        self.waiting_for_100_continue = False
        self.message_event.set()
        self.on_response()
        return True


def _states_its_length(message: Any) -> bool:
    return b"content-length" in dict(message.get("headers", ()))
