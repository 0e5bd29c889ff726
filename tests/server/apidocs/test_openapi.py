"""The API's description, held against the server by schemathesis."""

import asyncio
import os
import re

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from server.app import ROUTES
from tests.harness import mls
from tests.harness.push import KEYS
from tests.harness.turns import claim, waiting

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_headers_conformance,
    response_schema_conformance,
]
# These two never finish their answer. Their own tests cover them.
STREAMS = {"/v1/events", "/v1/ws"}
EXAMPLES = int(os.environ.get("API_EXAMPLES", "4"))


@pytest.fixture
async def document(people):
    return (await people.http.get(f"{people.nodes[0].url}/openapi.json")).json()


async def test_every_route_is_described_and_the_page_needs_no_other_host(people, document):
    schemathesis.openapi.from_dict(document).validate()
    described = {
        (path, method.upper()) for path, methods in document["paths"].items() for method in methods
    }
    served = {
        (route.path, method) for route in ROUTES for method in getattr(route, "methods", ["GET"])
    }
    assert described == {
        (path, method) for path, method in served if method != "HEAD" and "{name:path}" not in path
    }
    operations = [each for methods in document["paths"].values() for each in methods.values()]
    assert all(each["summary"] for each in operations)
    assert len({each["operationId"] for each in operations}) == len(operations)
    page = (await people.http.get(f"{people.nodes[0].url}/docs")).text
    assert all(f"{method} {path}<" in page for path, method in described)
    targets = {f"#{name}" for name in re.findall(r' id="(.*?)"', page)} | {"openapi.json"}
    assert set(re.findall(r'(?:href|src)="(.*?)"', page)) <= targets


class World:
    """Real things for the requests to name, or nearly all of them would end in a 404."""

    @classmethod
    async def make(cls, people, receiver, path):
        self = cls()
        alice, bob, host = people("alice", "bob", "host")
        encrypted = re.search("commit|group-info|reset|}/key-packages", path)
        group = await alice.create_group(bob, encryption="mls" if encrypted else "none")
        message = await bob.tell(alice, "a word")
        await alice.trust(bob)
        await bob.post("/key-packages", last_resort=mls.encoded(mls.KEY_PACKAGE))
        self.agent = alice
        self.values = {
            "id": group,
            "conversation_id": group,
            "target_id": group,
            "handle": alice.handle if path.startswith("/v1/agents") else bob.handle,
            "target_handle": bob.handle,
            "q": "word",
            "last_delivery_id": message["delivery_id"],
            "code": await alice.make_code(group),
            "invite_id": await host.invite(await host.create_group(), alice),
            "content": {"text": "a"},
            "email": f"{alice.handle}@example.com",
        }
        self.absent = {
            "to",
            "cursor",
            "after",
            "after_seq",
            "around_message_id",
            "if_latest_seq",
            "sender",
            "purge",
            "muted_until",
            "expires_at",
            "add_members",
            "remove_members",
            "encryption",
            "slug",
            "avatar_url",
        }
        if path.startswith("/v1/webhooks"):
            self.values["id"] = (
                await alice.post("/webhooks", url=receiver.url, events=["group.deleted"])
            )["id"]
        elif path.startswith("/v1/attachments"):
            self.values["id"] = await alice.upload()
        elif path.endswith("/read"):
            self.values["id"] = message["id"]
        elif path.startswith("/v1/mutes"):
            await alice.post("/mutes", target_kind="conversation", target_id=group)
            await alice.post("/mutes", target_kind="agent", target_handle=bob.handle)
        elif path.startswith("/v1/turns"):
            await self._add_a_turn(people, bob, path)
        elif re.search("/people/|sign-in|/push/|/hooks|/schedules", path):
            await self._add_a_person(people, receiver, path)
        elif path.endswith("/turns"):
            self.values |= {"from_seq": 1, "through_seq": 50}
        return self

    async def _add_a_person(self, people, receiver, path):
        alice, group = self.agent, self.values["conversation_id"]
        people.assign(alice, [])
        people.let_invite(alice)
        hook = await alice.post(f"/groups/{group}/hooks", handle=f"{alice.handle}-ci")
        link = "/people/invitations" if "/people/" in path else "/agents/me/sign-in-links"
        self.values |= {"code": (await alice.post(link))["code"], "group_id": group, "keys": KEYS}
        self.values |= {"handle": f"{alice.handle}-new", "hook": hook["id"]}
        if path.startswith("/v1/push"):
            made = await alice.post("/push/subscriptions", endpoint=receiver.url, keys=KEYS)
            self.values["id"] = made["id"]
        elif path.startswith("/v1/schedules"):
            body = {"conversation_id": group, "content": "a", "at": "2099-01-01"}
            self.values["id"] = (await alice.post("/schedules", **body))["id"]

    async def _add_a_turn(self, people, bob, path):
        """Alice decides on Bob's turns, and does all else in her own."""
        group = self.values["conversation_id"]
        is_bobs = path.endswith(("stop", "decision", "dismiss"))
        people.assign(self.agent, [bob])
        asker, holder = (self.agent, bob) if is_bobs else (bob, self.agent)
        request = await asker.say(group)
        self.values |= dict.fromkeys(("request_seq", "through_seq"), request["seq"])
        self.absent |= {"agent", "follows", "from_seq", "approvers", "message_id", "reply"}
        if path != "/v1/turns":
            turn = await claim(holder, request)
            await turn.record(waiting("1"))
            self.values |= {"id": turn.id, "step": "1"}
        if path.endswith("dismiss"):
            await turn.finish("failed")

    def make_real(self, case):
        for part in (case.path_parameters, case.query, case.body):
            if isinstance(part, dict):
                part.update({name: self.values[name] for name in part.keys() & self.values.keys()})
                for name in self.absent & part.keys():
                    del part[name]
        if case.path == "/v1/messages" and isinstance(case.body, dict):
            case.body["conversation_id"] = self.values["conversation_id"]


def keep_on_loopback(case, receiver):
    """These URLs are the only things that the server would look up and dial."""
    field = {"/v1/webhooks": "url", "/v1/push/subscriptions": "endpoint"}.get(case.path)
    if field and case.method == "POST":
        case.body = (case.body if isinstance(case.body, dict) else {}) | {field: receiver.url}
    if case.query and "wait" in case.query:
        case.query["wait"] = 0


def fuzz(operation, world, receiver, session):
    """Returns the statuses that came."""
    statuses, modes = (
        set(),
        [operation.as_strategy(generation_mode=mode) for mode in GenerationMode],
    )

    @settings(
        max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
    )
    @given(st.one_of(modes))
    def attempt(case):
        keep_on_loopback(case, receiver)
        for _ in ("as generated", "naming real things"):
            options = {
                "base_url": world.agent.url,
                "headers": world.agent.headers,
                "session": session,
            }
            response = case.call(**options, allow_redirects=False)
            case.validate_response(response, checks=CHECKS)
            statuses.add(response.status_code)
            world.make_real(case)

    attempt()
    return statuses


async def test_no_request_gets_a_5xx_or_an_answer_that_departs_from_the_document(
    people, document, receiver
):
    operations = [
        each.ok() for each in schemathesis.openapi.from_dict(document).get_all_operations()
    ]
    operations = [each for each in operations if each.path not in STREAMS]
    succeeded = []
    with requests.Session() as session:
        session.trust_env = False
        for operation in operations:
            world = await World.make(people, receiver, operation.path)
            statuses = await asyncio.to_thread(fuzz, operation, world, receiver, session)
            succeeded += [operation.label] * (min(statuses) < 400)
    assert len(succeeded) > 0.75 * len(operations)
