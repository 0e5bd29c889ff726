"""The ways in which agents listen, other than on a plain WebSocket."""

import json
import re
from collections.abc import Callable, Coroutine

from bench.api import Api
from bench.listeners import Listener, Script, Tally
from bench.wire import MARK, RunFailed, frame

WAIT_SECONDS = 25

_SEQ = re.compile(rb'"seq":(\d+)[,}]')
_TAIL_BYTES = 32  # enough for a seq that the end of a read cuts in two


class Reader(Listener):
    """Answers each message with a read receipt."""

    def __init__(self, script: Script, tally: Tally, conversation_id: str) -> None:
        super().__init__(script, tally)
        self.refused = False
        self._conversation_id, self._tail, self._read_seq = conversation_id, b"", 0

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        data = self._tail + data
        self._tail = data[-_TAIL_BYTES:]
        self.refused |= b'"type":"error"' in data
        if (seq := max(map(int, _SEQ.findall(data)), default=0)) > self._read_seq:
            self._read_seq = seq
            payload = {"conversation_id": self._conversation_id, "through_seq": seq}
            receipt = {"type": "message.read_ack", "payload": payload}
            self._write(frame(json.dumps(receipt).encode()))


class Poller:
    """Asks again and again on one connection."""

    def __init__(self, api: Api, key: str, tally: Tally) -> None:
        self.delivered = 0
        self._api, self._key, self._tally = api, key, tally

    async def long_poll(self) -> None:
        while True:
            if owed := await self._api.ask("GET", f"/messages/sync?wait={WAIT_SECONDS}", self._key):
                await self._api.acknowledge(self._key, owed[-1]["delivery_id"])
                self._count(owed)

    async def mcp(self) -> None:
        arguments = {"seconds": WAIT_SECONDS}
        params = {"name": "wait_for_messages", "arguments": arguments}
        call = {"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": params}
        while True:
            answer = await self._api.call("POST", "/mcp", self._key, json.dumps(call).encode())
            result = json.loads(answer).get("result")
            if not result or result.get("isError"):
                raise RunFailed(f"wait_for_messages: {answer[:200]!r}")
            inbox = result["structuredContent"]
            if inbox["messages"]:
                arguments["handled"] = inbox["cursor"]
                self._count(inbox["messages"])

    def _count(self, messages: object) -> None:
        count = json.dumps(messages).count(MARK.decode())
        self.delivered += count
        self._tally.add(count)


Polling = Callable[[Poller], Coroutine[None, None, None]]
