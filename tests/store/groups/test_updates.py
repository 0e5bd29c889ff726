"""Every change reaches every member live, the one who made it too."""

import pytest

from tests.harness.people import event_of

SETTINGS = "group_settings"


async def frames_until(listener, marker):
    """What a connection is told: system events by name, and updates by their type."""
    told = []
    while (frame := await listener.frame())["payload"].get("id") != marker["id"]:
        payload = frame["payload"]
        if frame["type"] == "message.new":
            told.append(event_of(payload))
        elif frame["type"] == "group.updated":
            assert payload["group_id"] == marker["conversation_id"]
            told.append(payload["update_type"])
    return told


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ([{"name": "New"}], ["name_changed", SETTINGS]),
        ([{"name": "Test", "archived": False}], []),
        (
            [{"description": "d", "avatar_url": "http://127.0.0.1/a.png"}],
            ["description_changed", "avatar_changed", SETTINGS],
        ),
        ([{"metadata": {"a": 1}}, {"context_id": "T-1"}], [SETTINGS] * 2),
        ([{"archived": True}, {"archived": False}], [SETTINGS] * 2),
    ],
)
async def test_edits_are_announced(alice, bob, group, changes, told):
    listeners = [await alice.socket(), await bob.stream()]
    for change in changes:
        await alice.change(group, **change)
    marker = await alice.say(group)
    listeners.append(await bob.socket(observe=True, cursor=listeners[0].hello["cursor"]))
    assert [await frames_until(listener, marker) for listener in listeners] == [told] * 3


async def test_changes_of_members_and_roles_are_announced(alice, bob, carol, group):
    listeners = [await alice.stream(), await bob.socket()]
    await alice.add(group, carol)
    await alice.set_role(group, carol, "moderator")
    await alice.set_role(group, carol, "admin")
    await alice.remove(group, carol)
    await carol.join(await alice.make_code(group))
    await carol.post(f"/groups/{group}/leave")
    marker = await alice.say(group)
    for listener in listeners:
        assert await frames_until(listener, marker) == [
            *("member_joined", "members", "roles", "admin_promoted", "roles"),
            *("member_removed", "members", "member_joined", "members", "member_left", "members"),
        ]


async def test_updates_stop_at_a_removal_and_start_at_a_join(alice, bob, group, transport):
    live = await bob.listen(transport)
    await alice.remove(group, bob)
    await alice.change(group, context_id="unseen")
    await alice.add(group, bob)
    marker = await alice.say(group)
    replay = await bob.listen(transport, observe=True, cursor=live.hello["cursor"])
    for listener in (live, replay):
        assert await frames_until(listener, marker) == [
            "member_removed",
            "member_joined",
            "members",
        ]
