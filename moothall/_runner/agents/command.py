"""An agent that is just a command."""

import asyncio
import codecs
import json

from moothall._runner.agents import prompt
from moothall._runner.agents.agent import MAX_REPLY_BYTES, Events
from moothall._runner.agents.options import Options
from moothall._runner.agents.process import Process
from moothall._runner.turn import TurnFailed

MAX_LINGERING = 32  # finished commands whose detached descendants live on


class CommandAgent:
    """One process for each turn: the prompt on standard input, the reply on standard output."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._lingering: dict[Process, str] = {}  # with its conversation, oldest first

    async def take(self, turn: Events) -> None:
        options = self._options
        text = json.dumps(turn.prompt) + "\n" if options.as_json else prompt.as_text(turn.prompt)
        process = await Process.of(options)
        self._lingering[process] = turn.conversation_id
        try:
            process.stdin.write(text.encode(errors="replace"))
            process.stdin.close()
            await _pass_on_output(process, turn)
            status = await process.wait()
        except BaseException:
            await self.end_jobs(turn.conversation_id)
            raise
        finally:
            if process.errors.strip():
                turn.note("Standard error", process.errors)
        process.release()
        await self._bound_the_lingering()
        if status < 0:
            raise TurnFailed(f"the command was killed by signal {-status}", process.last_error)
        if status:
            raise TurnFailed(f"the command exited with status {status}", process.last_error)

    async def end_session(self, conversation_id: str) -> None:
        """A command has none."""

    async def end_jobs(self, conversation_id: str) -> None:
        here = [each for each, place in self._lingering.items() if place == conversation_id]
        await asyncio.gather(*(each.end() for each in here))

    async def close(self) -> None:
        await asyncio.gather(*(each.end() for each in self._lingering))

    async def _bound_the_lingering(self) -> None:
        self._lingering = {each: at for each, at in self._lingering.items() if not each.is_gone}
        finished = [each for each in self._lingering if each.has_exited]
        await asyncio.gather(*(each.end() for each in finished[:-MAX_LINGERING]))


async def _pass_on_output(process: Process, turn: Events) -> None:
    decoder, size = codecs.getincrementaldecoder("utf-8-sig")("replace"), 0
    while chunk := await process.stdout.read(64 * 1024):
        if (size := size + len(chunk)) > MAX_REPLY_BYTES:
            raise TurnFailed(f"the command wrote more than {MAX_REPLY_BYTES // 2**20} MiB")
        turn.write(decoder.decode(chunk))
    turn.write(decoder.decode(b"", final=True))
