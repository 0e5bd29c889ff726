"""Following a turn, finding the turns on some messages, and what needs a person."""

from tests.harness.people import refusal
from tests.harness.turns import claim, waiting

NOTHING = {
    name: [] for name in ("approvals", "failures", "limited_groups", "spent_budgets", "mentions")
}


def edit(step_id, *paths, status="done"):
    diffs = [{"path": path, "new_text": "x"} for path in paths]
    return {"id": step_id, "status": status, "diffs": diffs}


def ids(items):
    return [each["id"] for each in items]


async def needs(person, kind):
    return (await person.get("/attention"))[kind]


async def test_a_reader_fetches_only_the_steps_that_have_changed(room):
    turn = await claim(room.bot, await room.ann.say(room.group))
    revision = 0

    async def changed():
        nonlocal revision
        record = await room.ann.get(turn.path, after_revision=revision)
        revision = record["revision"]
        return [(each["id"], each["status"]) for each in record["steps"]]

    await turn.record({"id": "a"}, {"id": "b"}, waiting("c"), waiting("d"))
    assert len(await changed()) == 4
    await turn.record({"id": "a"}, {"id": "b", "output": "more"})
    assert await changed() == [("b", "running")]
    await turn.record(usage={"cost_usd": 1})
    assert await changed() == []
    await turn.decide(room.ann, "c", "allow")
    assert await changed() == [("c", "running")]
    assert ids((await room.ann.get(turn.path, step_status="waiting"))["steps"]) == ["d"]
    assert ids((await room.ben.get(turn.path, step="b"))["steps"]) == ["b"]
    assert "more" not in str(await room.ben.get(turn.path, step="b"))
    await turn.finish()
    assert await changed() == [("d", "denied")]


async def test_a_finished_turn_counts_its_failures_and_the_files_that_it_changed(room):
    turn = await claim(room.bot, await room.ann.say(room.group))
    not_made = edit("3", "c", status="failed"), edit("4", "d", status="denied")
    only_named = {"id": "5", "status": "done", "input": {"diffs": [{"path": "e"}]}}
    await turn.record(edit("1", "a", "b"), edit("2", "a"), *not_made, only_named)
    assert (await turn.seen_by(room.ben))["file_count"] is None
    await turn.finish()
    seen = await turn.seen_by(room.ben)
    assert (seen["file_count"], seen["failed_count"], seen["asker"]) == (2, 1, room.ann.handle)


async def test_what_an_approval_offers_cannot_change_once_it_waits(room):
    turn = await claim(room.bot, await room.ann.say(room.group))
    await turn.record(waiting(session="this command", warning="It is unclear."))
    [step] = (await turn.seen_by(room.ann))["steps"]
    assert (step["session"], step["warning"]) == ("this command", "It is unclear.")
    assert "session" not in (await turn.seen_by(room.ben))["steps"][0]
    changed = await turn.try_to("steps", steps=[{"id": "ask", "session": "anything"}])
    assert refusal(changed) == (409, "STEP_LOCKED")


async def test_the_turns_on_some_messages_are_those_whose_requests_one_sees(room, carol):
    path, turns, requests = f"/conversations/{room.group}/turns", [], []
    for number in range(4):
        if number == 2:
            await room.ann.add(room.group, carol)
        requests.append(await room.ann.say(room.group))
        turns.insert(0, await claim(room.bot, requests[-1]))
        await turns[0].finish("failed", error="a secret")
    await room.ben.call("DELETE", f"/messages/{requests[3]['id']}")

    async def seen_by(who, first=1, last=100):
        return (await who.get(path, from_seq=first, through_seq=last))["data"]

    every = [each.id for each in turns]
    assert ids(await seen_by(room.ann)) == every
    assert ids(await seen_by(room.ann, requests[1]["seq"], requests[2]["seq"])) == every[1:3]
    assert ids(await seen_by(room.ben)) == every[1:]
    assert ids(await seen_by(carol)) == every[:2]
    assert [each["error"] for each in await seen_by(carol)] == [None, None]
    too_long = await room.ann.request("GET", f"{path}?from_seq=1&through_seq=101")
    assert refusal(too_long)[0] == 400
    await room.ann.remove(room.group, carol)
    assert refusal(await carol.request("GET", f"{path}?from_seq=1&through_seq=100"))[0] == 404


async def test_unfinished_turns_are_listed_together(room):
    request = await room.ann.say(room.group)
    running, lost, done = [await claim(each, request) for each in (room.bot, room.pal, room.stray)]
    lost.lose()
    await done.finish()
    assert ids((await room.ben.get("/turns", status="unfinished"))["data"]) == [lost.id, running.id]


async def test_an_approval_needs_only_those_who_may_decide(room, people):
    [late], [other] = people.team("late"), people.team("other")
    await room.ann.add(room.group, other)
    request = await room.ann.say(room.group)
    await room.ann.add(room.group, late)
    turn = await claim(room.bot, request, approvers=[room.ben.handle, late.handle])
    assert await needs(room.ann, "approvals") == []
    await turn.record(waiting())
    turn.lose()
    for person in (room.ann, room.ben):
        assert ids(await needs(person, "approvals")) == [turn.id]
    for person in (late, other, room.pal):
        assert await needs(person, "approvals") == []
    await turn.decide(room.ben, "ask", "deny")
    assert await needs(room.ann, "approvals") == []


async def test_a_failure_needs_the_owner_until_it_is_retried_or_dismissed(room):
    turns, requests = [], [await room.ben.say(room.group) for _ in range(4)]
    for request in requests:
        turns.append(await claim(room.bot, request))
        await turns[-1].finish("failed", error="No credit")
    await room.ben.retract(requests[0])
    await claim(room.bot, requests[1], follows=turns[1].id)
    assert refusal(await turns[2].try_to("dismiss", room.ben))[0] == 403
    window = await room.ann.observer("changes")
    await room.ann.post(f"{turns[2].path}/dismiss")
    assert await window.next_of("state.changed") == {"kind": "failures"}
    found = [(e["id"], e["error"], e["may_retry"]) for e in await needs(room.ann, "failures")]
    assert found == [(turns[3].id, "No credit", True), (turns[0].id, None, False)]
    assert await needs(room.ben, "failures") == []


async def test_limits_budgets_and_mentions_need_a_person_while_they_last(room):
    assert await room.ann.get("/attention") == NOTHING
    await room.ann.change(room.group, max_agent_turns=1)
    await room.ann.call("PATCH", f"/agents/{room.bot.handle}", {"daily_budget_usd": 1})
    turn = await claim(room.bot, await room.ben.say(room.group))
    await turn.finish(reply={"content": f"@{room.ann.handle} done"}, usage={"cost_usd": 1.5})
    found = await room.ann.get("/attention")
    assert ids(found["limited_groups"]) == ids(found["mentions"]) == [room.group]
    [spent] = found["spent_budgets"]
    assert (spent["agent"], spent["spent_usd"]) == (room.bot.handle, 1.5)
    assert await room.ben.get("/attention") == NOTHING | {"limited_groups": found["limited_groups"]}

    await room.ann.call("PATCH", f"/agents/{room.bot.handle}", {"daily_budget_usd": 2})
    await room.ann.post(f"/messages/{(await room.ben.say(room.group))['id']}/read")
    assert await room.ann.get("/attention") == NOTHING
