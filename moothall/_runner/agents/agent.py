"""What the runner and an agent offer each other, and the agent that is just a command."""

import codecs
import json
from typing import Protocol

from moothall._client import transfers
from moothall._client.transport import Json
from moothall._runner.agents import prompt
from moothall._runner.agents.options import Options
from moothall._runner.agents.process import Process
from moothall._runner.turn import TurnFailed

MAX_REPLY_BYTES = transfers.MAX_BYTES


class FinalFailure(TurnFailed):
    """Trying again would change nothing."""


class Events(Protocol):
    """Where an agent reports what happens in its turn."""

    conversation_id: str
    prompt: Json

    def write(self, text: str) -> None:
        """The next piece of the reply. After the turn, it is posted as a further message."""

    def start_paragraph(self) -> None:
        """After a tool call. If all that follows is `PASS`, what came before is not posted."""

    async def report_tool(self, tool: Json) -> None:
        """A call as it is now: `id`, `title`, and perhaps `kind`, `input` and `status`."""

    async def is_allowed(self, tool: Json) -> bool: ...


class Agent(Protocol):
    async def take(self, turn: Events) -> None:
        """Raises `TurnFailed`. If it is cancelled, the agent stops working."""

    async def end_session(self, conversation_id: str) -> None: ...

    async def close(self) -> None: ...


class CommandAgent:
    """One process for each turn: the prompt on standard input, the reply on standard output."""

    def __init__(self, options: Options) -> None:
        self._options = options

    async def take(self, turn: Events) -> None:
        options = self._options
        text = json.dumps(turn.prompt) + "\n" if options.as_json else prompt.as_text(turn.prompt)
        process = await Process.of(options)
        try:
            process.stdin.write(text.encode())
            process.stdin.close()
            await _pass_on_output(process, turn)
            if status := await process.wait():
                how = (
                    f"was killed by signal {-status}"
                    if status < 0
                    else f"exited with status {status}"
                )
                raise TurnFailed(f"the command {how}", process.last_error)
        finally:
            await process.end()

    async def end_session(self, conversation_id: str) -> None:
        """A command has none."""

    async def close(self) -> None:
        """Each process has ended with its turn."""


async def _pass_on_output(process: Process, turn: Events) -> None:
    decoder, size = codecs.getincrementaldecoder("utf-8-sig")("replace"), 0
    while chunk := await process.stdout.read(64 * 1024):
        if (size := size + len(chunk)) > MAX_REPLY_BYTES:
            raise TurnFailed(f"the command wrote more than {MAX_REPLY_BYTES // 2**20} MiB")
        turn.write(decoder.decode(chunk))
    turn.write(decoder.decode(b"", final=True))
