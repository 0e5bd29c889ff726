"""Each field of each call, and a valid request that holds it."""

import re
from dataclasses import dataclass

from tests.input import values
from tests.input.calls import every_call

# What a request needs although its schema does not say so: in which calls, beside which field.
_ALSO_NEEDED = [
    ("POST /v1/messages( |$)|message.send|send_message", "(?!to$)", "conversation_id text"),
    ("POST /v1/messages( |$)|message.send|send_message", "to$", "text"),
    ("/finish( |$)", "", "text"),
    ("POST /v1/mutes", "", "target_handle target_id"),
    ("POST /v1/schedules", "at$", "text"),
    ("POST /v1/schedules", "(?!at$)", "text cron timezone"),
    ("POST /v1/people/invitations( |$)", "", "group_id"),
    ("/v1/files", "", "for key"),
    ("PATCH /v1/messages", "", "text"),
    ("send_message", "filename", "file_text"),
    ("send_message", "file_", "filename"),
    ("/commit", "", "mls_group_id welcome added"),
    ("wait_for_messages", "", "seconds"),
]
_NESTED = re.compile(r".*: form\.(steps|content\.data|reply\.(content|metadata))")
_ANYTHING = {"string": "word", "boolean": False, "object": {"a": 1}}
_SAME_IN_EVERY_TOOL = {("body", name) for name in ("jsonrpc", "id", "method")}


@dataclass
class Field:
    call: object
    path: tuple  # of names, and 0 for a list's item
    schema: dict

    def __str__(self):
        return f"{self.call.label}: {'.'.join(map(str, self.path))}"

    @property
    def name(self):
        return next(step for step in reversed(self.path) if step)

    @property
    def is_number(self):
        return self.schema.get("type") in ("integer", "number")

    def odd_names(self):
        # The server dials a webhook's URL, so only its path may vary.
        return (
            [*values.ENDINGS, *values.NOT_TEXT]
            if self.name in ("url", "endpoint")
            else values.NAMES
        )

    async def request(self, scene, odd_name=None):
        """Valid, but for the odd value in this field."""
        needed = {
            name
            for calls, beside, names in _ALSO_NEEDED
            if re.search(calls, self.call.label) and re.match(beside, self.name)
            for name in names.split()
        }

        async def build(path, schema):
            if "properties" in schema:
                value = {
                    name: await build((*path, name), part)
                    for name, part in schema["properties"].items()
                    if name in {*schema.get("required", ()), *needed}
                    or (*path, name) == self.path[: len(path) + 1]
                }
            elif "items" in schema:
                value = [await build((*path, 0), schema["items"])]
            else:
                value = await Field(self.call, path, schema).valid(scene)
            return values.spelled(odd_name, value) if odd_name and path == self.path else value

        request = await build((), self.call.schema)
        if self.name == "target_id":
            request[self.path[0]]["target_kind"] = "conversation"
        if self.name == "follows":
            turn, place = await scene.finished_turn(), request[self.path[0]]
            place |= {
                name: turn[name] for name in ("conversation_id", "request_seq", "through_seq")
            }
        if self.name == "daily_budget_usd":
            request["path"]["handle"] = await scene.owned()
        return request

    async def valid(self, scene):
        if "const" in self.schema:
            return self.schema["const"]
        if (real := await scene.real(self.call.label, self.name)) is not None:
            return real
        if "enum" in self.schema:
            return self.schema["enum"][0]
        if self.schema.get("format") == "date-time":
            return "2999-01-02T03:04:05Z"
        if self.is_number:
            return self.schema.get("minimum", 1)
        return _ANYTHING[self.schema.get("type", "string")]  # without one, it takes any JSON


def every_field():
    fields = [field for call in every_call() for field in _within(call, (), call.schema)]
    return [field for field in fields if _is_swept(field)]


def _within(call, path, schema):
    yield Field(call, path, schema)
    for name, part in schema.get("properties", {}).items():
        yield from _within(call, (*path, name), part)
    if "items" in schema:
        yield from _within(call, (*path, 0), schema["items"])


def _is_swept(field):
    label, path = field.call.label, field.path
    if label.startswith("tool") and path in _SAME_IN_EVERY_TOOL:
        return label == "tool whoami"
    if label.endswith("as a form"):  # which cannot nest further
        return len(path) > 1 and path[0] == "form" and not _NESTED.match(str(field))
    return len(path) > 1 or path in (("body",), ("frame",))
