"""Answering a bot's request for approval in words."""

import pytest

from moothall._runner import verdicts
from tests.harness.backends import on_one_store
from tests.harness.people import texts
from tests.harness.waiting import becomes
from tests.runner.runners import next_from, said_by


async def ask(turn):
    decision = await turn.ask("rm -r build", input={"force": True})
    return f"{decision.verdict}: {decision.reason}"


@pytest.mark.parametrize("expiry", [None, 0])
async def test_plain_words_decide(people, start, expiry):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot, message_expiry_seconds=expiry)
    running, socket = await start(bot, ask), await ann.socket()
    for words, outcome in (
        ("yes", "allow: None"),
        ("No, use make", "deny: use make"),
        (f"@{bot.handle} allow", "allow: None"),
    ):
        await ann.say(group, "@all go")
        await socket.ack(await next_from(bot, socket))
        await ann.say(group, "yes, but only the tests")
        assert "Reply to it with `allow`" in texts([await next_from(bot, socket)])[0]
        await ann.say(group, words)
        assert texts([await next_from(bot, socket)]) == [outcome]
    await becomes(bot.sync, [])
    assert len(running.turns) == 3


@on_one_store
async def test_a_bare_yes_decides_nothing_while_two_agents_wait(people, start):
    (ann, one, two), [ben] = people.team("ann", "one", "two"), people.team("ben")
    group = await ann.create_group(one, two, ben)
    for each in (one, two):
        await start(each, ask, approvers=[ben.handle])
    await ben.say(group, "@all go")

    async def said():
        return [len(await said_by(each, ann, group)) for each in (one, two)]

    await becomes(said, [1, 1])
    await ann.say(group, "yes")
    await becomes(said, [2, 2])
    await ben.say(group, f"@{two.handle} yes")
    await becomes(said, [2, 3])
    assert [each["agent"] for each in (await ann.get("/turns", status="waiting"))["data"]] == [
        one.handle
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Allow.", ("allow", None)),
        ("@bot ok, go ahead!", ("allow", None)),
        ("yes please", ("allow", None)),
        ("yes: the cache is stale", ("allow", "the cache is stale")),
        ("no use make", ("deny", "use make")),
        ("allow me to explain", None),
        ("yes?", None),
        ("ok, wait", None),
        ("yes, don't", None),
        ("no problem", None),
        ("yesterday", None),
        ("n-grams", None),
    ],
)
def test_what_counts_as_an_answer(text, expected):
    assert verdicts.parse(text) == expected
