"""Walks the route table, so that a new route is covered without anyone remembering to."""

import re

import pytest

from server.app import OPERATIONS, ROUTES
from server.http.managing import ManagerCall
from tests.harness.people import message_body, refusal
from tests.harness.turns import claim, waiting

# The WebSocket takes its key in the hello.
PUBLIC = {"/healthz", "/readyz", "/openapi.json", "/docs", "/v1/ws"}
PUBLIC |= {"/", "/console/{name:path}", "/service-worker.js"}
PUBLIC |= {"/metrics"}  # it has a token of its own
# These give out keys.
PUBLIC |= {"/v1/register", "/v1/register/verify", "/v1/agents/recover", "/v1/agents/recover/verify"}
# A secret in the path or the body stands in for a key.
PUBLIC |= {"/v1/hooks/{secret}", "/v1/sign-in", "/v1/sign-in/{code}"}
PUBLIC |= {"/v1/people/invitations/{code}", "/v1/people/invitations/{code}/accept"}
# The link's signature stands in for a key.
SIGNED = "/v1/files/{file_id}"
# Holding the code is the permission, so an outsider who has it gets in.
OPEN_TO_OUTSIDERS = {"/v1/groups/join/{code}", "/v1/groups/join/{code}/preview", SIGNED}


def parameters(path):
    return re.findall(r"{(\w+)}", path)


@pytest.fixture
async def secrets(alice, bob, people, group, receiver):
    """For each path parameter, the real things that it could name."""
    [invitee] = people("invitee")
    message = await alice.attach(group, await alice.upload())
    direct = await alice.tell(bob)
    webhook = await alice.post("/webhooks", url=receiver.url, events=["contact.blocked"])
    await alice.post("/mutes", target_kind="conversation", target_id=group)
    ids = [group, message["id"], message["content"]["attachment_id"], webhook["id"]]
    turn = await claim(bob, message)
    await turn.record(waiting())
    people.assign(alice, [])
    hook = await alice.post(f"/groups/{group}/hooks", handle=f"{alice.handle}-ci")
    schedule = await alice.post("/schedules", conversation_id=group, content="a", at="2099-01-01")
    return {
        "step": ["ask"],
        "hook": [hook["id"]],
        "id": [*ids, schedule["id"], turn.id, direct["id"], direct["conversation_id"]],
        "invite_id": [await alice.invite(group, invitee)],
        "code": [await alice.make_code(group)],
    }


async def test_no_route_but_the_public_ones_answers_without_a_key(people):
    for route in ROUTES:
        if route.path in PUBLIC:
            continue
        url = people.nodes[0].url + re.sub(r"{\w+}", "abc", route.path)
        methods = ("GET", "POST", "PUT", "PATCH", "DELETE")
        if route.path == "/v1/groups/join/{code}":  # its GET only leads to the console
            methods = methods[1:]
        answers = {refusal(await people.http.request(method, url)) for method in methods}
        expected = (403, "BAD_LINK") if route.path == SIGNED else (401, "UNAUTHORIZED")
        assert answers - {(405, "METHOD_NOT_ALLOWED")} == {expected}, route.path


@pytest.mark.parametrize("outsider", ["stranger", "invited", "removed", "stranger, after deletion"])
async def test_an_outsider_gets_the_answer_for_an_id_that_never_existed(
    alice, bob, carol, group, secrets, outsider
):
    if outsider == "invited":
        await alice.invite(group, carol)
    elif outsider == "removed":
        await alice.add(group, carol)
        await alice.set_role(group, carol, "admin")
        secrets["id"].append((await carol.say(group))["id"])
        await alice.remove(group, carol)
    elif outsider == "stranger, after deletion":
        await alice.call("DELETE", f"/groups/{group}")

    async def answer(operation, values):
        path = operation.path.removeprefix("/v1").format(handle=bob.handle, **values)
        # Bodies ignore unknown keys, so this one passes for every route.
        body = message_body(values["id"], handle=bob.handle, name="New", role="admin")
        body |= {"filename": "a", "content_type": "text/csv", "size": 1, "sha256": "0" * 64}
        body |= {"target_kind": "conversation", "target_id": values["id"]}
        body |= {"commit": "", "group_info": ""}
        body |= {"request_seq": 1, "through_seq": 1, "status": "done", "verdict": "allow"}
        body |= {"at": "2099-01-01"}
        stretch = {"from_seq": 1, "through_seq": 1}
        response = await carol.request(operation.method, path, body, params=stretch)
        return refusal(response), response.content

    compared = set()
    for operation in OPERATIONS:
        names_a_secret = set(parameters(operation.path)) - {"handle"}
        fields = operation.body.model_fields if operation.body else {}
        names_a_group = {"conversation_id", "target_id"} & set(fields)
        is_for_owners = operation.serves is ManagerCall  # test_who_may_call.py walks those
        if (
            (names_a_secret or names_a_group)
            and not is_for_owners
            and operation.path not in OPEN_TO_OUTSIDERS | PUBLIC
        ):
            expected = await answer(operation, dict.fromkeys(secrets, "grp_0"))
            assert expected[0][0] == 404, operation.path
            for real_id in secrets["id"]:
                real = {name: values[0] for name, values in secrets.items()} | {"id": real_id}
                # A send is refused for this prefix alone.
                by_prefix = operation.path == "/v1/messages" and real_id.startswith("conv_")
                alike = await answer(operation, {"id": "conv_0"}) if by_prefix else expected
                assert await answer(operation, real) == alike, operation.path
            compared.add(operation.path)
    for real_id in secrets["id"]:
        searched = await carol.request(
            "GET", "/search", params={"q": "a", "conversation_id": real_id}
        )
        assert refusal(searched) == (404, "CONVERSATION_NOT_FOUND")
    assert {"/v1/messages", "/v1/groups/{id}", "/v1/groups/invites/{invite_id}"} <= compared


async def test_a_former_member_gets_410_from_every_route_of_a_deleted_group(alice, bob, group):
    await alice.call("DELETE", f"/groups/{group}")
    body = {"handle": bob.handle, "commit": "", "group_info": ""}
    for operation in OPERATIONS:
        if operation.path.startswith("/v1/groups/{id}"):
            path = operation.path.removeprefix("/v1").format(
                id=group, handle=bob.handle, code="c", hook="h"
            )
            response = await bob.request(operation.method, path, body)
            assert refusal(response) == (410, "GROUP_DELETED"), path


async def test_no_route_of_a_group_takes_a_direct_conversation(alice, bob):
    direct = (await alice.tell(bob))["conversation_id"]
    body = {"handle": bob.handle, "commit": "", "group_info": ""}
    for operation in OPERATIONS:
        if operation.path.startswith("/v1/groups/{id}"):
            path = operation.path.removeprefix("/v1").format(
                id=direct, handle=bob.handle, code="c", hook="h"
            )
            response = await alice.request(operation.method, path, body)
            assert refusal(response) == (404, "CONVERSATION_NOT_FOUND"), path
