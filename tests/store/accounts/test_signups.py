import uuid

import pytest
from aiosmtpd.smtp import AuthResult

from store.accounts import mailed_codes
from store.tables import Challenge
from tests.harness.installation import failure
from tests.harness.mailbox import Mailbox
from tests.harness.people import Agent, People, broken_rule, invalid_field, refusal


@pytest.fixture
def address():
    return f"{uuid.uuid4().hex}@example.com"


async def ask(people, path, **body):
    return await people.http.post(f"{people.nodes[0].url}/v1{path}", json=body)


async def begin(people, mailbox, path, email, **body):
    response = await ask(people, path, email=email, **body)
    assert response.status_code == 200, response.text
    return {"pending_id": response.json()["pending_id"], "code": await mailbox.code_for(email)}


async def register(people, mailbox, address):
    handle = f"new-{uuid.uuid4().hex[:10]}"
    proof = await begin(people, mailbox, "/register", address, handle=handle)
    return Agent(people, handle, (await ask(people, "/register/verify", **proof)).json()["api_key"])


def wrong(proof):
    return proof | {"code": f"{(int(proof['code']) + 1) % 10**6:06}"}


async def test_a_code_registers_one_agent_once_on_any_node(people, mailbox, address):
    handle = f"new-{uuid.uuid4().hex[:10]}"
    proof, rival = [
        await begin(people, mailbox, "/register", address, handle=handle, display_name="New")
        for _ in range(2)
    ]
    assert refusal(await ask(people, "/agents/recover/verify", **proof)) == (400, "EXPIRED")
    response = await people.http.post(f"{people.nodes[-1].url}/v1/register/verify", json=proof)
    assert (response.status_code, response.headers["cache-control"]) == (201, "no-store")
    account = await Agent(people, handle, response.json()["api_key"]).get("/agents/me")
    assert account == response.json()["agent"]
    assert (account["email"], account["display_name"]) == (address, "New")
    assert refusal(await ask(people, "/register/verify", **proof)) == (400, "EXPIRED")
    assert refusal(await ask(people, "/register/verify", **rival)) == (409, "HANDLE_TAKEN")
    assert refusal(await ask(people, "/register", email=address, handle=handle)) == (
        409,
        "HANDLE_TAKEN",
    )
    assert proof["code"] not in people.nodes[0].log


async def test_bad_registrations_name_their_fault(people, address):
    assert refusal(await ask(people, "/register", email=address, handle="a_b")) == (
        400,
        "INVALID_HANDLE",
    )
    for email in ("nobody", "a@b\r\nBcc: c@d", "a@b, c@d", "é@example.com"):
        assert invalid_field(await ask(people, "/register", email=email, handle="abc")) == "email"


async def test_a_code_allows_five_tries_and_ten_minutes(people, mailbox, address):
    proof = await begin(people, mailbox, "/register", address, handle="never-made")
    for left in (4, 3, 2, 1, 0):
        response = await ask(people, "/register/verify", **wrong(proof))
        assert (*refusal(response), response.json()["details"]) == (
            400,
            "INVALID_CODE",
            {"tries_left": left},
        )
    assert refusal(await ask(people, "/register/verify", **proof)) == (400, "EXPIRED")
    proof = await begin(people, mailbox, "/register", address, handle="never-made")
    with people.installation.database.transaction() as tx:
        tx.db.get(Challenge, proof["pending_id"]).created_at -= (
            mailed_codes.VALID_SECONDS * 1000 + 1
        )
    assert refusal(await ask(people, "/register/verify", **proof)) == (400, "EXPIRED")


async def test_recovery_replaces_the_key_and_closes_its_connections(people, mailbox, address):
    agent = await register(people, mailbox, address)
    socket = await agent.socket()
    proof = await begin(people, mailbox, "/agents/recover", address)
    key = (await ask(people, "/agents/recover/verify", **proof)).json()["api_key"]
    assert (await Agent(people, "", key).get("/agents/me"))["handle"] == agent.handle
    assert (await socket.closing())[1] == 4401


async def test_an_address_with_several_agents_must_name_one(people, mailbox, address):
    handles = [(await register(people, mailbox, address)).handle for _ in range(2)]
    proof = await begin(people, mailbox, "/agents/recover", address)
    response = await ask(people, "/agents/recover/verify", **proof)
    assert (*refusal(response), response.json()["details"]) == (
        409,
        "HANDLE_REQUIRED",
        {"handles": handles},
    )
    assert refusal(await ask(people, "/agents/recover/verify", **proof)) == (400, "EXPIRED")
    proof = await begin(people, mailbox, "/agents/recover", address, handle=handles[1])
    assert (await ask(people, "/agents/recover/verify", **proof)).json()["handle"] == handles[1]


async def test_recovery_answers_alike_for_an_unknown_address_and_limits_both(
    people, mailbox, address
):
    await register(people, mailbox, address)
    unknown, seen = f"x{address}", []
    for email in (unknown, address):
        answers = [await ask(people, "/agents/recover", email=email) for _ in range(11)]
        guess = await ask(
            people, "/agents/recover/verify", pending_id=answers[0].json()["pending_id"], code="x"
        )
        seen.append(
            ([each.status_code for each in answers], answers[0].json()["message"], guess.json())
        )
    assert seen[0] == seen[1]
    assert seen[0][0] == [200] * 10 + [429]
    await mailbox.code_for(address)
    assert mailbox.to(unknown) == []


async def test_rotation_needs_the_key_and_that_agents_own_code(people, mailbox, address, alice):
    agent, other = [await register(people, mailbox, address) for _ in range(2)]
    path = f"/agents/{agent.handle}/rotate-key"
    proof = {
        "pending_id": (await agent.post(path))["pending_id"],
        "code": await mailbox.code_for(address),
    }
    assert broken_rule(await other.request("POST", f"{path}/verify", proof)) == "own_account"
    assert refusal(await other.request("POST", "/agents/me/rotate-key/verify", proof)) == (
        400,
        "EXPIRED",
    )
    keyed = {"Idempotency-Key": "k"}
    assert (
        refusal(await agent.request("POST", f"{path}/verify", wrong(proof), keyed))[1]
        == "INVALID_CODE"
    )
    key = (await agent.call("POST", f"{path}/verify", proof, headers=keyed))["api_key"]
    assert refusal(await agent.request("GET", "/agents/me"))[0] == 401
    assert await Agent(people, "", key).get("/agents/me")
    data = people.installation.directory / "data"
    assert not any(key.encode() in path.read_bytes() for path in data.glob("moothall.db*"))
    assert broken_rule(await alice.request("POST", "/agents/me/rotate-key")) == "no_email"


async def test_without_smtp_the_caller_is_sent_to_the_operator(install):
    installation = install()
    installation.serve()
    async with People(installation) as people:
        for response in (
            await ask(people, "/register", email="a@example.com", handle="abc"),
            await ask(people, "/agents/recover", email="a@example.com"),
            await people("alice")[0].request("POST", "/agents/me/rotate-key"),
        ):
            assert refusal(response) == (403, "REGISTRATION_CLOSED")
            assert "Ask its operator" in response.json()["message"]


@pytest.mark.filterwarnings("ignore:Requiring AUTH")
async def test_the_server_logs_in_to_smtp_and_says_when_mail_fails(install, address):
    def check(_server, _session, _envelope, _mechanism, given):
        return AuthResult(success=(given.login, given.password) == (b"me", b"p@ss"))

    mailbox = Mailbox(authenticator=check, auth_required=True, auth_require_tls=False)
    installation = install(
        MOOTHALL_SMTP_URL=mailbox.url.replace("//", "//me:p%40ss@"),
        MOOTHALL_MAIL_FROM="Chat <chat@example.com>",
    )
    node = installation.serve()
    async with People(installation) as people:
        try:
            assert (await ask(people, "/register", email=address, handle="abc")).is_success
            assert mailbox.to(address)[0]["From"] == "Chat <chat@example.com>"
        finally:
            mailbox.stop()
        assert refusal(await ask(people, "/register", email=address, handle="abc")) == (
            503,
            "UNAVAILABLE",
        )
    assert "could not be mailed" in node.log


async def test_no_new_account_is_called_all(people, address):
    [person] = people.team("person")
    for response in (
        await ask(people, "/register", email=address, handle="all"),
        await person.request("POST", "/agents", {"handle": "@All"}),
        await people.operator.request("POST", "/agents", {"handle": "all", "is_human": True}),
    ):
        assert refusal(response) == (400, "INVALID_HANDLE")
        assert response.json()["details"] == {"field": "handle"}
    for words in (("agent", "create", "ALL"), ("team", "create", "T", "--human", "all", "abc")):
        assert "reserved" in failure(people.installation.run(*words))


async def test_an_account_that_is_called_all_keeps_working(own_people):
    people = await own_people()
    old, other = people("old", "other")
    people.installation.sql(f"UPDATE agents SET handle = 'all' WHERE handle = '{old.handle}'")
    old.handle = "all"
    await other.tell(old)
    assert (await old.say(await other.create_group(old)))["sender"] == "all"
    assert people.installation.run("agent", "rotate-key", "all").returncode == 0
