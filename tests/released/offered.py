"""What a running server and its command offer, as lines of text."""

import re

from server.settings import Settings
from tests.harness.installation import METRICS_TOKEN
from tests.harness.people import People, message_body


async def everything(installation):
    node = installation.serve(MOOTHALL_METRICS_TOKEN=METRICS_TOKEN)
    async with People(installation) as people:
        alice, bob = people("alice", "bob")
        api = (await people.http.get(f"{node.url}/openapi.json")).json()
        facts = {*_routes(api), *await _tools(alice), *await _frames(alice, bob)}
        headers = {"Authorization": f"Bearer {METRICS_TOKEN}"}
        metrics = await people.http.get(f"{node.url}/metrics", headers=headers)
    return facts | {*_metrics(metrics.text), *_commands(installation), *_settings()}


def help_pages(installation, flag="--help", words=()):
    """Each command, with its help."""
    result = installation.run(*words, flag)
    assert result.returncode == 0, result
    yield " ".join(["moothall", *words]), result.stdout
    for name in re.findall(r"^  (\w\S*)", result.stdout.partition("Commands:")[2], re.MULTILINE):
        yield from help_pages(installation, flag, (*words, name))


def _commands(installation):
    for command, text in help_pages(installation):
        yield f"command {command}"
        for spellings in re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)", text, re.MULTILINE):
            yield from (f"command {command} {flag}" for flag in spellings.split(", "))


def _settings():
    for name, field in Settings.model_fields.items():
        yield f"setting {field.validation_alias or f'MOOTHALL_{name.upper()}'}"


def _metrics(text):
    for name, kind in re.findall(r"^# TYPE (moothall_\w+) (\w+)", text, re.MULTILINE):
        yield f"metric {name} is a {kind}"
    for name, labels in re.findall(r"^(moothall_\w+){(?!le=)(.*)}", text, re.MULTILINE):
        yield f"metric {name} has {labels}"


def _routes(api):
    named = api["components"]["schemas"]
    for path, methods in api["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield route
            given = operation.get("parameters", ())
            parameters = {
                "properties": {each["name"]: each["schema"] for each in given},
                "required": [each["name"] for each in given if each["required"]],
            }
            yield from _fields(f"{route} parameters", parameters, named, is_input=True)
            body = _json_schema(operation.get("requestBody", {}))
            yield from _fields(f"{route} body", body, named, is_input=True)
            for status, response in operation["responses"].items():
                if status[0] in "123":
                    yield from _fields(f"{route} {status}", _json_schema(response), named)


def _json_schema(described):
    return described.get("content", {}).get("application/json", {}).get("schema", {})


def _fields(place, schema, named, is_input=False):
    yield place
    if "$ref" in schema:
        schema = named[schema["$ref"].rpartition("/")[2]]
    if "type" in schema:
        yield f"{place} may be {schema['type']}"
    if is_input:
        yield from (f"{place} may be {value!r}" for value in schema.get("enum", ()))
        yield from (f"{place} needs {name}" for name in schema.get("required", ()))
    inner = {f"{place}.{name}": each for name, each in schema.get("properties", {}).items()}
    if "items" in schema:
        inner[f"{place}[]"] = schema["items"]
    for where, each in [*inner.items(), *((place, each) for each in schema.get("anyOf", ()))]:
        yield from _fields(where, each, named, is_input)


async def _tools(agent):
    headers = agent.headers | {"Accept": "application/json, text/event-stream"}
    request = {"jsonrpc": "2.0", "id": 1, "method": "tools/list"}
    response = await agent.people.http.post(f"{agent.url}/mcp", json=request, headers=headers)
    facts = set()
    for tool in response.json()["result"]["tools"]:
        for side, schema in (("input", tool["inputSchema"]), ("output", tool["outputSchema"])):
            place = f"tool {tool['name']} {side}"
            facts.update(_fields(place, schema, schema.get("$defs"), is_input=side == "input"))
    return facts


async def _frames(alice, bob):
    """Frames have no schema, so a short conversation brings out each kind."""
    group = await alice.create_group(bob)
    await bob.empty_inbox()
    speaker, listener = await alice.socket(), await bob.socket()
    await listener.handled()
    facts = set(_keys("frame hello.ok", listener.hello))

    async def expect(socket, frame_type):
        while (frame := await socket.frame())["type"] != frame_type:
            assert frame["type"] != "error", frame
        facts.update(_keys(f"frame {frame_type}", frame))
        return frame["payload"]

    async def send(socket, frame_type, **payload):
        await socket.send(type=frame_type, id="1", payload=payload)
        facts.add(f"client frame {frame_type}")

    await send(speaker, "message.send", **message_body(group))
    await expect(speaker, "message.sent")
    message = await expect(listener, "message.new")
    await listener.ack(message)
    await send(listener, "message.read_ack", conversation_id=group, through_seq=message["seq"])
    await expect(speaker, "message.read")
    for frame_type in ("typing.start", "typing.stop", "message.draft"):
        await send(speaker, frame_type, conversation_id=group, client_msg_id="next", text="So")
        await expect(listener, frame_type)
    await send(speaker, "presence.update", status="busy")
    await expect(listener, "presence.update")
    await send(speaker, "ping")
    await expect(speaker, "pong")
    await alice.change(group, name="Renamed")
    await expect(listener, "group.updated")
    await bob.invite(await bob.create_group(), alice)
    await expect(speaker, "group.invite.received")
    await alice.call("DELETE", f"/groups/{group}")
    await expect(listener, "group.deleted")
    await alice.block(bob)
    await expect(speaker, "contact.blocked")
    await speaker.send(type="no such type")
    await expect(speaker, "error")
    return facts


def _keys(place, value):
    yield place
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _keys(f"{place}.{name}", inner)
