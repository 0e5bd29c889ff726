"""`GET /server`."""

import shlex

from tests.harness.backends import on_one_store
from tests.harness.installation import MOOTHALL
from tests.harness.people import message_body, refusal


async def test_it_gives_the_operators_choices(own_people):
    people = await own_people(MOOTHALL_RETENTION_SECONDS="3600", MOOTHALL_INVITE_CODES="false")
    reader = await people("alice")[0].with_new_key(scope="read")
    facts = await reader.get("/server")
    assert (facts["retention_seconds"], facts["invite_codes"]) == (3600, False)


async def test_its_limits_are_those_that_hold(alice, group):
    facts = await alice.get("/server")
    assert (facts["retention_seconds"], facts["invite_codes"]) == (-1, True)
    empty = await alice.request("POST", "/messages", message_body(group, ""))
    room = facts["max_message_bytes"] - len(empty.request.content)
    await alice.say(group, "x" * room)
    assert refusal(await alice.try_to_say(group, "x" * (room + 1))) == (413, "PAYLOAD_TOO_LARGE")
    await alice.declare(b"", size=facts["max_file_bytes"])
    file = {"filename": "a", "content_type": "text/plain", "sha256": "0" * 64}
    larger = await alice.request("POST", "/uploads", file | {"size": facts["max_file_bytes"] + 1})
    assert larger.is_client_error


@on_one_store
async def test_the_command_is_for_a_persons_full_key_on_this_machine(people):
    async def command(caller, headers=None):
        return (await caller.call("GET", "/server", headers=headers))["command"]

    person, agent = people.team("person", "agent")
    assert shlex.split(await command(person)) == MOOTHALL
    for host in ("localhost:8000", "[::1]:8000"):
        assert await command(await person.with_new_key(), {"Host": host})
    assert await command(agent) is None
    assert await command(await person.with_new_key(scope="read")) is None
    assert await command(person, {"Host": "chat.example.com"}) is None
    for name in ("Forwarded", "Via", "X-Forwarded-For", "X-Forwarded-Proto", "X-Real-IP"):
        assert await command(person, {name: "127.0.0.1"}) is None, name
