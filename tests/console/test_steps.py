"""A turn's steps and approvals, as any runner may report them."""

from playwright.async_api import expect

from tests.console.steps import row_of
from tests.harness.backends import on_one_store
from tests.harness.people import message_body
from tests.harness.turns import claim, waiting

pytestmark = on_one_store

COUNT_CHANGES = """steps => {
    window.changed = new Set();
    const note = ({target}) => changed.add((target.parentElement ?? target).closest(".step"));
    const all = {subtree: true, childList: true, characterData: true};
    new MutationObserver(changes => changes.forEach(note)).observe(steps, all);
}"""


async def test_one_of_a_thousand_steps_is_fetched_and_drawn_alone(browsers, people):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot)
    turn = await claim(bot, await ann.say(group))
    for start in range(0, 1000, 100):
        numbers = range(start, start + 100)
        await turn.record(
            *({"id": str(n), "title": f"n{n}", "output": "x" * 2000} for n in numbers)
        )
    page = await browsers.signed_in(ann, group)
    await page.get_by_role("button", name="1,000 steps").click()
    await expect(page.locator(".step")).to_have_count(1000)
    await page.locator(".steps").evaluate(COUNT_CHANGES)
    async with page.expect_response("**/turns/*?after_revision=10") as fetched:
        await turn.record({"id": "500", "status": "failed"})
    await expect(page.locator(".step.failed")).to_contain_text(["n500"])
    assert len((await (await fetched.value).json())["steps"]) <= 1
    assert await page.evaluate("changed.size") == 1


async def test_an_approval_shows_every_changed_line_and_what_hides_in_it(browsers, people):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot)
    turn = await claim(bot, request := await ann.say(group))
    gap, many = "[… 1,000 unchanged lines …]\n", "".join(f"new {n}\n" for n in range(300))
    diff = {"path": "a\u202e.py", "old_text": f"{gap}a\nb\n", "new_text": f"{gap}a\r\n{many}b"}
    await turn.record(waiting(diffs=[diff], input={"env": {"A": "\xa0"}}, session=""))
    page = await browsers.signed_in(ann, group)
    card = page.locator(".turn .approval")
    await expect(card.locator("figcaption code")).to_have_text("a⟨U+202E⟩.py")
    await expect(card.locator("pre").last).to_contain_text('"A": "⟨U+00A0⟩"')
    added = card.locator(".diff-line.added")
    await expect(added).to_have_count(302)
    await expect(added.first.locator("> *")).to_have_text(["", "1001", "+", "a⟨U+000D⟩"])
    await expect(added.last).to_contain_text("b⊘")
    await expect(card.locator("form button")).to_have_text(["Allow", "Deny"])

    await page.get_by_role("button", name="1 step").click()
    await ann.retract(request)
    await expect(page.locator(".turn")).to_contain_text("Stopped: the request was retracted")
    await expect(page.locator(".turn")).to_contain_text("see details")
    await expect(page.locator(".diff")).to_have_count(0)


async def test_nobody_else_can_speak_for_a_turn(browsers, people, carol):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot, carol)
    turn = await claim(bot, await ann.say(group))
    await turn.record(waiting())
    page = await browsers.signed_in(ann, group)
    await expect(page.locator(".turn .approval")).to_contain_text("rm -rf build")
    draft = {"conversation_id": group, "client_msg_id": turn.id, "text": "Forged"}
    await (await carol.socket()).send(type="message.draft", payload=draft)
    named = {"status": "pending", "turn_id": turn.id, "step_id": "ask"}
    content = {"text": "May I run ls?", "data": {"approval": named}}
    async with page.expect_response("**/turns/*?step=ask"):
        forged = await carol.post("/messages", **message_body(group, content=content))
    await (await bot.socket()).send(type="message.draft", payload=draft | {"text": "Mine"})
    await expect(page.locator(".turn .draft")).to_have_text("Mine")
    await expect(row_of(page, forged).locator(".approval")).to_have_count(0)
    await expect(page.locator(".turn .approval")).to_contain_text("rm -rf build")


async def test_a_runner_without_turns_is_answered_in_words(browsers, network, people):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot)
    content = {"text": "May I?", "data": {"approval": {"status": "pending"}}}
    asked = await bot.post("/messages", **message_body(group, content=content))
    route, page = await network.to(ann), await browsers.blank()
    await page.goto(f"{route.url}/#key={ann.key}&open={group}")
    allow = page.get_by_role("button", name="Allow")
    await expect(allow).to_be_enabled()
    route.offline()
    await allow.click()
    await page.get_by_role("button", name="Discard").click()
    await expect(allow).to_be_enabled()
    route.online()
    await page.get_by_role("button", name="Deny").click()
    await expect(page.locator("[data-seq] .markdown").last).to_have_text("deny")
    answers = [(e["content"], e["reply_to_seq"]) for e in await bot.sync() if "reply_to_seq" in e]
    assert answers == [({"text": "deny"}, asked["seq"])]
    browsers.excuse("net::ERR|WebSocket")
