"""Reading a team's file. Each complaint names the line or the key."""

import re
import tomllib
from difflib import SequenceMatcher
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from moothall._client.calls.base import bare
from moothall._client.errors import Error
from moothall._common import cron, decoding
from moothall._team.schema import AgentTable, HookTable, ScheduleTable, Table, TeamFile

FILE_NAME = "moothall.toml"
MAX_BYTES = 1024 * 1024

_TABLES: dict[object, type[Table]] = {
    "agents": AgentTable,
    "hooks": HookTable,
    "schedules": ScheduleTable,
}
_EXAMPLES = {
    "name": 'such as name = "Night shift"',
    "owner": 'such as owner = "ann"',
    "command": 'such as command = "opencode acp"',
    "cron": cron.LINE_EXAMPLE,
    "timezone": cron.ZONE_EXAMPLE,
    "text": 'such as text = "@builder what failed overnight?"',
}


class BadFile(Error):
    def __init__(self, path: Path, place: str, problem: str) -> None:
        super().__init__(f"{path}: {place} {problem}")


def locate(given: Path | None) -> Path:
    path = in_home(str(given or FILE_NAME)).absolute()
    return path / FILE_NAME if path.is_dir() else path


def in_home(path: str) -> Path:
    try:
        return Path(path).expanduser()
    except RuntimeError:  # no such user, so it is a plain name
        return Path(path)


def read(path: Path) -> TeamFile:
    given = _parsed(path, _text_of(path))
    try:
        team = TeamFile.model_validate(given)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the spelling is what helps.
        first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        key = ".".join(str(each) for each in first["loc"] if each != "[key]" and type(each) is str)
        raise BadFile(path, key, _problem(first)) from None
    _check_as_a_whole(path, team, given)
    return team


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise Error(f"there is no {path}; `moothall init` writes one") from None
    if len(data) > MAX_BYTES:
        raise BadFile(path, "the file", "is larger than 1 MiB")
    try:
        return decoding.decode(data, "utf-8").replace("\r\n", "\n").replace("\r", "\n")
    except decoding.Undecodable as problem:
        line = data.decode(errors="replace").partition("\ufffd")[0].count("\n") + 1
        place = "the file" if 0 in data else f"line {line}"
        raise BadFile(path, place, f"{problem}; save the file as UTF-8") from None


def _parsed(path: Path, text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise BadFile(path, "the file", "is nested too deeply") from None
    except ValueError as error:
        problem, _, place = str(error).partition(" (at ")
        lines = text.rstrip("\n").split("\n")
        number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
        advice = _advice("".join(lines[number - 1 : number]))
        raise BadFile(path, f"line {number}", f"is not TOML: {problem}{advice}") from None


def _advice(line: str) -> str:
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
        return '; use straight quotes (") around a value'
    if re.match(r"\s*\[.*@", line):
        return "; leave the @ out of a table's name"
    if re.search(r"[^\S \t]|[\u200b\ufeff]", line):
        return "; the line has an unusual or invisible space"
    return "; put text in double quotes" if re.match(r"""[^=]*=\s*[^\s"'\[{]""", line) else ""


def _problem(error: ErrorDetails) -> str:
    place = error["loc"]
    match error["type"]:
        case "extra_forbidden":
            return _unknown(str(place[-1]), _TABLES[place[0]] if len(place) > 1 else TeamFile)
        case "missing":
            return f"is required, {_EXAMPLES[str(place[-1])]}"
        case "model_type" | "dict_type":
            name = ".".join(map(str, place))
            is_list = len(place) == 1
            return f"must be a table: write [{name}{'.NAME' * is_list}] on a line of its own"
    return re.sub(r"^(Value error,|Input|String|List|Value|Dictionary) ", "", error["msg"])


def _unknown(key: str, table: type[Table]) -> str:
    if table is not TeamFile and key in TeamFile.model_fields:
        return f"belongs at the top of the file: move `{key}` above the first table"
    known = [field.alias or name for name, field in table.model_fields.items()]
    nearest = max(known, key=lambda each: SequenceMatcher(None, key.lower()[:100], each).ratio())
    return f"is not a key; did you mean `{nearest}`? There are: {', '.join(known)}"


def _check_as_a_whole(path: Path, team: TeamFile, given: dict[str, Any]) -> None:
    seen = {team.owner: "owner"}
    for table in ("agents", "hooks"):
        for name in given.get(table, ()):
            key = f"{table}.{name}"
            if (first := seen.setdefault(bare(name), key)) != key:
                raise BadFile(path, key, f"has the same handle as {first}")
    for handle, agent in team.agents.items():
        if agent.acp and agent.as_json:
            raise BadFile(path, f"agents.{handle}.json", "cannot be combined with acp")
        for each in agent.approvers:
            if seen.get(each, "owner") != "owner":
                raise BadFile(path, f"agents.{handle}.approvers", f"has {each}, who is no person")
