"""An agent as a bot's handler. The agent reports events, which become the draft and the steps."""

import asyncio
from collections.abc import Callable
from hashlib import sha256

from moothall._client.errors import Error
from moothall._client.transport import Json
from moothall._common import plain_text
from moothall._runner.agents import prompt
from moothall._runner.agents.agent import Agent, FinalFailure
from moothall._runner.agents.options import Options
from moothall._runner.agents.prompt import PASS
from moothall._runner.drafts import DRAFT_SECONDS, MAX_DRAFT_CHARS
from moothall._runner.log import Log
from moothall._runner.turn import CannotWork, Turn, TurnFailed

RETRY_SECONDS = (0.5, 2)  # before the second try and the third
LATE_SECONDS = 1  # of silence, after which what an agent wrote after its turn is posted

_NOT_DONE = "(That was not done, because it was not allowed.)"


async def take(agent: Agent, options: Options, turn: Turn) -> str:
    brief = turn._brief
    told = await prompt.as_json(brief.connection, brief.me, brief.batch, brief.group, brief.quoted)
    return await try_a_few_times(agent, options, Events(turn, told), brief.connection.log)


async def try_a_few_times(agent: Agent, options: Options, events: "Events", log: Log) -> str:
    """A turn that ran out of time is not tried again."""
    for pause in (*RETRY_SECONDS, None):
        events.start_over()
        try:
            async with asyncio.timeout(options.turn_seconds):
                await agent.take(events)
            break
        except TimeoutError:
            await agent.end_session(events.conversation_id)
            raise TurnFailed(
                f"the turn took longer than {options.turn_seconds:g} seconds"
            ) from None
        except TurnFailed as failure:
            if pause is None or isinstance(failure, FinalFailure):
                raise
            if options.verbose:
                log(f"{failure}; trying again")
            await asyncio.sleep(pause)
        except Error as error:
            raise CannotWork(str(error)) from None
    return events.take_reply()


class Events:
    def __init__(self, turn: Turn, told: Json) -> None:
        self.conversation_id: str = told["conversation"]["id"]
        self.prompt = told
        self._turn = turn
        self._tries = 0
        self._timer: asyncio.TimerHandle | None = None
        self._is_over = False
        self._clear()

    def start_over(self) -> None:
        self._tries += 1
        self._clear()

    def write(self, text: str) -> None:
        self._pieces.append(text)
        self._is_refused &= not text.strip()
        if self._is_over:
            self._call_later(LATE_SECONDS, self._post_late_words)
        elif self._size < MAX_DRAFT_CHARS and self._timer is None:
            self._call_later(DRAFT_SECONDS / 2, self._show_draft)
        self._size += len(text)

    def start_paragraph(self) -> None:
        self._last_start = len(self._pieces)
        self.write("\n\n")

    async def report_tool(self, tool: Json) -> None:
        if not self._is_over:
            status, given = tool.get("status"), tool.get("input")
            self._turn.step(tool["title"], id=self._step_id(tool), status=status, input=given)

    async def is_allowed(self, tool: Json) -> bool:
        step_id = self._step_id(tool) if "id" in tool else None
        decision = await self._turn.ask(
            tool["title"], id=step_id, input=tool.get("input"), label=tool.get("kind")
        )
        self._is_refused = not decision
        return bool(decision)

    def take_reply(self) -> str:
        """Empty, if there is to be none. What the agent writes from now on follows it."""
        last_words = "".join(self._pieces[self._last_start :]).strip()
        text = "" if last_words == PASS else self._text()
        if self._is_refused:  # or its earlier "I will write the file" would be the answer
            text = f"{text}\n\n{_NOT_DONE}".lstrip()
        self._is_over = True
        self._clear()
        return text

    def _clear(self) -> None:
        self._pieces: list[str] = []
        self._size = self._last_start = 0
        self._is_refused = False  # with no word from the agent since
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def _step_id(self, tool: Json) -> str:
        """An agent's own ids can be anything, and a new process starts them over."""
        return sha256(f"{self._tries} {tool['id']}".encode(errors="replace")).hexdigest()[:12]

    def _text(self) -> str:
        text = plain_text.without_codes("".join(self._pieces)).encode(errors="replace").decode()
        return text.lstrip("\r\n").rstrip()

    def _call_later(self, seconds: float, act: Callable[[], None]) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(seconds, act)

    def _show_draft(self) -> None:
        self._timer = None
        if not PASS.startswith(text := self._text()):
            self._turn.draft(text)

    def _post_late_words(self) -> None:
        self._turn.follow_up(self.take_reply())
