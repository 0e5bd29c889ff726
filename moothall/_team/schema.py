"""What a team's file may say."""

import re
import shlex
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from moothall._client.calls.base import bare
from moothall._common import cron, handles
from moothall._common.cron import CronLine, TimeZone

MAX_AGENTS = 200
MAX_HOOKS = 20
MAX_SCHEDULES = 200
KEY_PREFIX = "ac_live_"

_SHELL_OPERATORS = {"|", "||", "&&", ";", "&", ">", ">>", "<", "2>&1"}
_OWN_VARIABLES = ("MOOTHALL_URL", "MOOTHALL_API_KEY")


def _handle(given: str) -> str:
    handle = bare(given)
    if not handles.is_valid(handle):
        raise ValueError(f"is not a valid handle: {handles.RULE}")
    if handle == handles.ALL:
        raise ValueError(f"is reserved, because @{handles.ALL} addresses everyone")
    return handle


def _text(given: str) -> str:
    if "\0" in given:
        raise ValueError("must not contain a NUL character")
    if re.search(rf"{KEY_PREFIX}[0-9a-f]{{48}}", given):
        raise ValueError("holds a Moothall key; take it out, since each agent is given its own")
    return given


def _one_line(given: str) -> str:
    if not given:
        raise ValueError("must not be empty")
    if re.search(r"[\x00-\x1f\x7f-\x9f]", given):
        raise ValueError("must be one line of text")
    return given


def _listed(given: object) -> object:
    return given.replace(",", " ").split() if isinstance(given, str) else given


def _words(given: object) -> object:
    if not isinstance(given, str):
        return given
    try:
        words = shlex.split(given)
    except ValueError:
        raise ValueError("has a quote that is not closed, or ends in a backslash") from None
    if operators := _SHELL_OPERATORS.intersection(given.split()).intersection(words):
        advice = 'write ["sh", "-c", "…"] for that'
        raise ValueError(f"has `{min(operators)}`, but is not run by a shell; {advice}")
    if words and re.match(r"\w+=", words[0]):
        raise ValueError("starts with a variable; put that in `env`")
    return words


def _seconds_or_never(given: object) -> object:
    if isinstance(given, str) and given.strip().lower() != "never":
        raise ValueError('must be a number of seconds, or "never"')
    return None if isinstance(given, str) else given


def _variable(name: str) -> str:
    if name in _OWN_VARIABLES:
        raise ValueError("is set for each agent by `moothall up`; take it out")
    if not re.fullmatch(r"[^=\0]+", name):
        raise ValueError("is not the name of a variable")
    return name


def _as_value(given: object) -> object:
    return str(given).lower() if isinstance(given, int | float) else given


def _message(text: str) -> str:
    if len(text.encode()) + len(re.findall(r'[\x00-\x1f"\\]', text)) > cron.MAX_CONTENT_BYTES - 16:
        raise ValueError(f"must be under {cron.MAX_CONTENT_BYTES // 1024} KiB")
    return text


Text = Annotated[str, AfterValidator(_text)]
Stripped = Annotated[Text, BeforeValidator(lambda v: v.strip() if isinstance(v, str) else v)]
Line = Annotated[Stripped, AfterValidator(_one_line)]
Handle = Annotated[str, AfterValidator(_handle)]
Handles = Annotated[list[Handle], BeforeValidator(_listed)]
Seconds = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Variables = dict[
    Annotated[str, AfterValidator(_variable)], Annotated[Text, BeforeValidator(_as_value)]
]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class AgentTable(Table):
    """The options of `moothall run`, and three more."""

    command: Annotated[list[Text], Field(min_length=1), BeforeValidator(_words)]
    acp: bool = False
    as_json: bool = Field(default=False, alias="json")
    wake: Literal["addressed", "all"] = "addressed"
    allow: Handles = []
    allow_anyone: bool = False
    approvers: Handles = []
    timeout: Seconds = 1800
    approval_timeout: Annotated[Seconds | None, BeforeValidator(_seconds_or_never)] = None
    max_turns: int = Field(default=30, ge=1)
    lease: int = Field(default=10, ge=2, le=300)
    verbose: bool = False
    instructions: Stripped = ""
    state_dir: Line | None = None

    cwd: Line = "."
    env: Variables = {}
    daily_budget_usd: float | None = Field(default=None, ge=0, le=1_000_000)


class HookTable(Table):
    mention: Handles = []


class ScheduleTable(Table):
    cron: CronLine
    timezone: TimeZone
    text: Annotated[Stripped, Field(min_length=1), AfterValidator(_message)]


class TeamFile(Table):
    name: Annotated[Line, Field(max_length=100)]
    owner: Handle
    max_agent_turns: int | None = Field(default=None, ge=1, le=1_000_000)
    agents: dict[Handle, AgentTable] = Field(default={}, max_length=MAX_AGENTS)
    hooks: dict[Handle, HookTable] = Field(default={}, max_length=MAX_HOOKS)
    schedules: dict[Annotated[Line, Field(max_length=80)], ScheduleTable] = Field(
        default={}, max_length=MAX_SCHEDULES
    )
