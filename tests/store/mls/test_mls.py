"""The delivery service's rules. `tests/system/test_encrypted_chat.py` has real cryptography."""

import asyncio

import pytest

from tests.harness import mls
from tests.harness.people import broken_rule, invalid_field, message_body, refusal, story

ID = b"the mls group"


def commit_body(epoch, added=(), removed=(), group_id=ID):
    return {
        "commit": mls.encoded(mls.PRIVATE, group_id, epoch, mls.COMMIT),
        "group_info": mls.encoded(mls.GROUP_INFO, group_id, epoch + 1),
        "mls_group_id": group_id.hex(),
        "welcome": mls.encoded(mls.WELCOME) if added else None,
        "added": [agent.handle for agent in added],
        "removed": [agent.handle for agent in removed],
    }


async def commit(agent, group, epoch, **changes):
    return await agent.request("POST", f"/groups/{group}/commit", commit_body(epoch, **changes))


async def send(agent, group, epoch, group_id=ID):
    content = {"data": {"mls": mls.encoded(mls.PRIVATE, group_id, epoch)}}
    return await agent.request("POST", "/messages", message_body(group, content=content))


def kinds(messages):
    return [message["content"]["data"].get("event", "sealed") for message in messages]


async def pending(agent, group):
    return [each["is_pending"] for each in (await agent.get(f"/groups/{group}"))["members"]]


@pytest.fixture
async def group(alice, bob):
    """In epoch 1, with Bob added."""
    group = await alice.create_group(bob, encryption="mls")
    assert (await commit(alice, group, 0, added=[bob])).status_code == 201
    return group


async def test_a_joiner_is_pending_until_the_commit_that_is_its_join_point(
    alice, bob, carol, group, transport
):
    listener, member = await carol.listen(transport), await bob.listen(transport)
    assert (await carol.join(await alice.make_code(group))).json()["encryption"] == "mls"
    assert (await bob.sync())[-1]["content"]["data"]["pending"] is True
    await send(alice, group, 1)
    assert await pending(carol, group) == [False, False, True]
    assert await carol.history(group) == await carol.sync() == []
    assert (await carol.get("/conversations"))[0]["unread_count"] == 0
    for refused in (
        await send(carol, group, 1),
        await commit(carol, group, 1),
        await carol.request("GET", f"/groups/{group}/group-info"),
    ):
        assert refusal(refused) == (403, "MEMBER_PENDING")
    body = commit_body(1, added=[carol])
    assert (await bob.post(f"/groups/{group}/commit", **body))["epoch"] == 2
    last = (await send(alice, group, 2)).json()
    for seen in (await listener.through(last), await carol.history(group), await carol.sync()):
        assert (kinds(seen), seen[0]["member_seq"]) == (["mls_commit", "sealed"], 1)
        assert (
            seen[0]["content"]["data"].items()
            >= {name: body[name] for name in ("commit", "welcome")}.items()
        )
    for seen in (await member.through(last), await alice.history(group)):
        assert "welcome" not in seen[-2]["content"]["data"]
    info = await carol.get(f"/groups/{group}/group-info")
    assert info == {"group_info": body["group_info"], "mls_group_id": ID.hex(), "epoch": 2}


async def test_members_added_by_one_commit_keep_their_order(people, alice):
    others = people.many(4)
    group = await alice.create_group(*others, encryption="mls")
    await commit(alice, group, 0, added=others[::-1])
    first = await alice.get(f"/groups/{group}/members", limit=3)
    rest = await alice.get(f"/groups/{group}/members", cursor=first["next_cursor"])
    assert [each["handle"] for each in first["data"] + rest["data"]] == [
        each.handle for each in (alice, *others)
    ]


async def test_one_commit_wins_an_epoch(people, alice, bob, group):
    racers = [agent.at(node) for agent in (alice, bob) for node in people.nodes] * 3
    answers = await asyncio.gather(*(commit(agent, group, 1) for agent in racers))
    losers = [answer for answer in answers if not answer.is_success]
    assert len(losers) == len(racers) - 1
    assert {(*refusal(each), each.json()["details"]["epoch"]) for each in losers} == {
        (409, "STALE_EPOCH", 2)
    }
    assert refusal(await send(bob, group, 1)) == (409, "STALE_EPOCH")


async def test_sends_wait_for_the_commit_of_a_removal(alice, bob, carol, group):
    await alice.add(group, carol)
    await carol.post(f"/groups/{group}/leave")  # she held no keys
    assert (await send(alice, group, 1)).is_success
    await alice.add(group, carol)
    await commit(alice, group, 1, added=[carol])
    assert broken_rule(await commit(bob, group, 2, removed=[carol])) == "remove_members"
    await alice.remove(group, carol)
    assert refusal(await carol.request("GET", f"/groups/{group}/group-info"))[0] == 404
    await commit(bob, group, 2)
    refused = await send(bob, group, 3)
    assert (*refusal(refused), refused.json()["details"]) == (
        409,
        "REMOVAL_PENDING",
        {"handles": [carol.handle]},
    )
    await commit(bob, group, 3, removed=[carol])
    await commit(alice, group, 4, removed=[bob])
    assert (await send(alice, group, 5)).is_success
    assert story(await carol.sync()) == story(await bob.sync()) == ["member_removed"]


async def test_a_pending_member_learns_of_its_removal_and_nothing_else(
    alice, carol, group, transport
):
    listener = await carol.listen(transport)
    await alice.add(group, carol)
    await send(alice, group, 1)
    await alice.remove(group, carol)
    assert story([await listener.message()]) == story(await carol.sync()) == ["member_removed"]


async def test_malformed_commits_and_messages_change_nothing(alice, bob, carol, group):
    before = await alice.get(f"/groups/{group}"), await alice.history(group)
    for field, value in [
        ("commit", "not base64"),
        ("commit", "é"),
        ("commit", "AAEAAg=="),
        ("commit", mls.encoded(mls.PRIVATE, ID, 1)),
        ("group_info", mls.encoded(mls.GROUP_INFO, ID, 1)),
        ("group_info", mls.encoded(mls.WELCOME)),
        ("mls_group_id", "abcd"),
        ("welcome", mls.encoded(mls.WELCOME)),
        ("removed", [carol.handle]),
    ]:
        response = await alice.request(
            "POST", f"/groups/{group}/commit", commit_body(1) | {field: value}
        )
        assert invalid_field(response) == field, value
    assert invalid_field(await commit(alice, group, 1, group_id=b"other")) == "commit"
    assert invalid_field(await commit(alice, group, 1, added=[carol], removed=[bob])) == "added"
    sealed = mls.encoded(mls.PRIVATE, ID, 1)
    for content in [
        "plain",
        {"text": "plain", "data": {"mls": sealed}},
        {"data": {"mls": sealed, "text": "plain"}},
        {"data": {"mls": 7}},
        {"data": {"mls": mls.encoded(mls.PUBLIC, ID, 1)}},
        {"data": {"mls": mls.encoded(mls.PRIVATE, ID, 1, mls.COMMIT)}},
        {"data": {"mls": mls.encoded(mls.PRIVATE, b"other", 1)}},
    ]:
        response = await alice.request("POST", "/messages", message_body(group, content=content))
        assert invalid_field(response).startswith("content"), content
    assert (
        invalid_field(await alice.request("PATCH", f"/groups/{group}", {"encryption": "none"}))
        == "encryption"
    )
    assert (await alice.get(f"/groups/{group}"), await alice.history(group)) == before
    assert invalid_field(await commit(alice, await alice.create_group(), 0)) == "id"


async def test_a_reset_starts_again_even_by_a_pending_admin(alice, bob, carol, group):
    listener = await bob.socket(observe=True)
    await alice.set_role(group, bob, "moderator")
    await alice.post(f"/groups/{group}/reset")
    assert story([await listener.message()]) == story(await bob.sync()) == ["mls_reset"]
    assert (await pending(bob, group), await bob.history(group)) == ([False, True], [])
    assert [*(await bob.roles(group)).values()] == ["admin", "moderator"]
    assert refusal(await send(alice, group, 1)) == (409, "NO_COMMIT_YET")
    assert refusal(await alice.request("GET", f"/groups/{group}/group-info")) == (404, "NOT_FOUND")
    await alice.add(group, carol)
    await alice.post(f"/groups/{group}/leave")
    await bob.post(f"/groups/{group}/reset")
    await commit(bob, group, 0, added=[carol], group_id=b"new")
    last = (await send(bob, group, 1, b"new")).json()
    assert kinds(await listener.through(last)) == ["mls_reset", "mls_commit", "sealed"]
    assert kinds(await carol.sync()) == ["mls_commit", "sealed"]


async def test_a_commit_outlives_its_time_and_a_read_mark_until_it_is_delivered(
    people, alice, bob, group
):
    await alice.change(group, message_expiry_seconds=60)
    last = (await send(alice, group, 1)).json()
    await bob.post(f"/messages/{last['id']}/read")
    people.installation.age(group, 60)
    assert kinds(await bob.sync()) == ["mls_commit"]
    await alice.change(group, message_expiry_seconds=0)
    assert "welcome" in (await bob.sync())[0]["content"]["data"]
    await bob.empty_inbox()
    assert await alice.history(group) == []


async def test_a_single_use_key_package_is_never_given_twice(people, alice, bob, carol, group):
    packages, last_resort = (
        [mls.encoded(mls.KEY_PACKAGE) for _ in range(5)],
        mls.encoded(mls.KEY_PACKAGE),
    )
    upload = {
        "key_packages": packages,
        "last_resort": last_resort,
        "signing_key_fingerprint": "A" * 64,
    }
    path = f"/groups/{group}/key-packages/{carol.handle}"
    assert (await carol.post("/key-packages", **upload))["count"] == 5
    assert refusal(await alice.request("POST", path)) == (404, "NOT_FOUND")
    await alice.add(group, carol)
    claims = await asyncio.gather(
        *(agent.post(path) for agent in [alice, bob.at(people.nodes[-1])] * 4)
    )
    assert sorted(claim["key_package"] for claim in claims) == sorted(packages + [last_resort] * 3)
    stock = {"count": 0, "has_last_resort": True, "signing_key_fingerprint": "a" * 64}
    assert await carol.post("/key-packages", **upload) == await carol.get("/key-packages") == stock
    assert (await alice.get(f"/groups/{group}"))["members"][2][
        "signing_key_fingerprint"
    ] == "a" * 64
    await carol.post("/key-packages", signing_key_fingerprint="b" * 64)
    assert refusal(await alice.request("POST", path)) == (404, "NOT_FOUND")
    assert (
        invalid_field(await alice.request("POST", f"/groups/{group}/key-packages/{bob.handle}"))
        == "handle"
    )


async def test_bad_key_packages_change_nothing(alice):
    await alice.post("/key-packages", key_packages=[mls.encoded(mls.KEY_PACKAGE)])
    many = [mls.encoded(mls.KEY_PACKAGE) for _ in range(100)]
    for packages, field in (
        (many, "key_packages"),
        ([many[0], mls.encoded(mls.WELCOME)], "key_packages.1"),
    ):
        assert (
            invalid_field(await alice.request("POST", "/key-packages", {"key_packages": packages}))
            == field
        )
    assert (await alice.get("/key-packages"))["count"] == 1


async def test_a_send_is_never_taken_for_a_retry_of_a_system_message(alice, carol, group):
    await carol.join(await alice.make_code(group))
    in_her_name = (await alice.history(group))[-1]
    body = message_body(await carol.create_group(), client_msg_id=in_her_name["client_msg_id"])
    assert (await carol.request("POST", "/messages", body)).status_code == 201


async def test_no_commit_while_archived_no_upload_and_no_old_notice(alice, bob, group):
    upload = {
        "filename": "a",
        "content_type": "text/csv",
        "size": 1,
        "sha256": "0" * 64,
        "conversation_id": group,
    }
    assert invalid_field(await alice.request("POST", "/uploads", upload)) == "conversation_id"
    await alice.post(f"/groups/{group}/reset")
    await commit(alice, group, 0, added=[bob])
    assert kinds(await bob.sync()) == ["mls_commit"]
    await alice.change(group, archived=True)
    assert refusal(await commit(alice, group, 1)) == (409, "GROUP_ARCHIVED")


async def test_a_purge_erases_the_group_info(own_people):
    people = await own_people(MOOTHALL_ALLOW_PURGE="true")
    [alice], body = people("alice"), commit_body(0)
    group = await alice.create_group(encryption="mls")
    await alice.post(f"/groups/{group}/commit", **body)
    assert body["group_info"] in people.installation.everything_stored()
    await alice.call("DELETE", f"/groups/{group}?purge=true")
    assert body["group_info"] not in people.installation.everything_stored()
