"""The reader keeps their place, and only what they have seen is marked as read."""

import pytest

from tests.console import chat
from tests.console.chat import LOG, chatter, read_through, sees, seqs_in_view, unread_in
from tests.harness.backends import on_one_store
from tests.harness.waiting import becomes

pytestmark = on_one_store

TOP_OF = "(selector) => document.querySelector(selector).getBoundingClientRect().top"
UNREAD_DIVIDER = ".divider.unread"


async def has_read_what_is_in_view(tab, reader, group, last):
    """The mark comes to rest at the bottom of the screen. Returns what is left unread."""

    async def rows_beyond_the_mark():
        left = await unread_in(reader, group)
        return (await seqs_in_view(tab))[-1] - (last["seq"] - left) in (0, 1)

    await becomes(rows_beyond_the_mark, True)
    return await unread_in(reader, group)


async def test_the_view_follows_a_reply_a_long_message_and_their_answers(tabs, alice, bob, group):
    *_, last = await chatter(alice, group, 60)
    await read_through(bob, last)
    tab = await tabs.open(bob, group)
    await chat.reply_to(tab, last)
    for text in ("A reply", "Words enough to wrap. " * 7):
        await chat.send(tab, text)
        await sees(tab, text.strip(), "[data-seq] .markdown")
        answer = await alice.say(group, f"An answer to {len(text)} characters\nin two lines")
        await sees(tab, answer["content"]["text"])
        await sees(tab, text.strip())
    await becomes(lambda: unread_in(bob, group), 0)


async def test_small_steps_scroll_and_what_arrives_then_moves_nothing(tabs, alice, bob, group):
    *_, last = await chatter(alice, group, 60)
    await read_through(bob, last)
    tab = await tabs.open(bob, group)
    await sees(tab, "line n59")
    start = await tab.evaluate(TOP_OF, chat.row(last))
    for _ in range(10):
        await tab.wheel(LOG, -20)
    place = await tab.evaluate(TOP_OF, chat.row(last))
    assert place - start == pytest.approx(200, abs=20)
    await tab.wait_for(chat.row(await alice.say(group, "Meanwhile\nin two lines")))
    assert await tab.evaluate(TOP_OF, chat.row(last)) == pytest.approx(place, abs=1)
    assert await unread_in(bob, group) == 1
    await tab.click("button", "Jump to latest")
    await sees(tab, "Meanwhile")
    await becomes(lambda: unread_in(bob, group), 0)


async def test_leaving_at_once_and_replying_keep_the_place_and_the_count(tabs, alice, bob, group):
    await bob.create_group(name="Other")
    said = await chatter(alice, group, 286)
    tab = await tabs.open(bob, group)
    await sees(tab, "line n2")
    for name in ("Other", "Test") * 2:
        await chat.switch_to(tab, name)
    assert await has_read_what_is_in_view(tab, bob, group, said[-1]) > 190

    in_view = await seqs_in_view(tab)
    [third] = [each for each in said if each["seq"] == in_view[4]]
    await chat.reply_to(tab, third)
    await chat.send(tab, "About that")
    await chat.says(tab, ".out-of-sight", "Sent: About that")
    await sees(tab, third["content"]["text"])
    assert await has_read_what_is_in_view(tab, bob, group, said[-1]) > 190


async def test_what_came_during_an_outage_is_unread(tabs, network, alice, bob, group):
    await read_through(bob, (await chatter(alice, group, 30))[-1])
    route = await network.to(bob)
    tab = await tabs.open(bob, group, route.url)
    await sees(tab, "line n29")
    route.offline()
    await chat.says(tab, ".banner", "Reconnecting")
    await chatter(alice, group, 79)
    mention = await alice.say(group, f"@{bob.handle} look")
    route.online()
    await sees(tab, "line n", f"{UNREAD_DIVIDER} + .message .markdown")
    await sees(tab, "New messages", UNREAD_DIVIDER)
    left = await has_read_what_is_in_view(tab, bob, group, mention)
    assert left > 40
    await becomes(lambda: tab.texts(".list .badge"), ["@", f"{left} unread"])


async def test_what_was_read_during_an_outage_is_marked_after_it(tabs, network, alice, bob, group):
    said = await chatter(alice, group, 45)
    route = await network.to(bob)
    tab = await tabs.open(bob, group, route.url)
    await sees(tab, "line n0")
    assert await has_read_what_is_in_view(tab, bob, group, said[-1]) > 10
    route.offline()
    while await tab.texts(".floating > button"):
        await tab.wheel(LOG, 300)
    await sees(tab, "line n44")
    assert await unread_in(bob, group) > 10
    route.online()
    await becomes(lambda: unread_in(bob, group), 0)


async def test_a_search_leads_to_the_best_match_in_a_log(tabs, alice, bob, group):
    lines = [f"{number} {'ERROR' if number % 4 == 3 else 'INFO'} routine" for number in range(1000)]
    lines[900] = "900 ERROR zebrafish escaped"
    await alice.say(group, "```\n" + "\n".join(lines) + "\n```")
    await bob.until_searchable()
    tab = await tabs.open(bob)
    await tab.click("[type=search]")
    await tab.type("ERROR zebrafish")
    await tab.press("Enter")
    await tab.click(".result", "900 ERROR zebrafish")
    await sees(tab, "zebrafish", f"{LOG} mark")
