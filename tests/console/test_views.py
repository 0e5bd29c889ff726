"""Every view, at two widths and in two themes. With SCREENSHOTS=folder, it keeps their pictures."""

import io
import os
from pathlib import Path

import pytest
from PIL import Image, ImageDraw
from playwright.async_api import expect

from tests.console import vendoring
from tests.harness.node import node_for
from tests.harness.people import Agent, People, message_body
from tests.harness.turns import claim, waiting

REPORT = """\
The flaky test is **a real race**. `checkout()` reads the cart before the lock is taken:

```python
cart = load_cart(user_id)      # stale if another request is in flight
with lock(user_id):
    charge(cart.total)
```

| Branch | Runs | Failures |
|---|--:|--:|
| `main` | 200 | 14 |
| with the fix | 200 | 0 |
"""
FIX = {
    "path": "shop/checkout.py",
    "old_text": "cart = load_cart(user_id)\nwith lock(user_id):\n    charge(cart.total)\n",
    "new_text": "with lock(user_id):\n    cart = load_cart(user_id)\n    charge(cart.total)\n",
}
SIZES = {"desktop": {"width": 1200, "height": 760}, "phone": {"width": 375, "height": 700}}
OVERFLOWS = "[...document.querySelectorAll('html, .page')].some(e => e.scrollWidth > e.clientWidth)"


def chart():
    image, saved = Image.new("RGB", (420, 140), "#eef4f3"), io.BytesIO()
    for number, height in enumerate((60, 95, 80, 110, 30, 12, 8)):
        left = 24 + number * 56
        ImageDraw.Draw(image).rectangle((left, 128 - height, left + 36, 128), "#0f766e")
    image.save(saved, "png")
    return saved.getvalue()


async def stage(people):
    """A small team at work. Returns its person, an agent, and the ids of what it has."""
    handles = ["lead", "coder", "reviewer", "tester", "scout"]
    keys = people.installation.create_agents(handles)
    lead, coder, reviewer, tester, scout = (
        Agent(people, *each) for each in zip(handles, keys, strict=True)
    )
    people.assign(lead, [coder, reviewer, tester])
    ids = {
        "deleted": await scout.create_group(lead, name="Spike"),
        "encrypted": await lead.create_group(reviewer, name="Incident 42", encryption="mls"),
        "archived": await lead.create_group(tester, name="Release 2.3"),
        "team": await lead.create_group(
            coder, reviewer, tester, name="Release 2.4", description="Ship it by Friday"
        ),
    }
    await scout.call("DELETE", f"/groups/{ids['deleted']}")
    await lead.change(ids["archived"], archived=True)
    await coder.invite(
        await coder.create_group(name="Research", description="Papers to read"), lead
    )
    ids["code"] = await scout.make_code(await scout.create_group(name="Night shift"))
    await lead.invite(ids["team"], scout)
    await lead.make_code(ids["team"], max_uses=5)
    await lead.set_role(ids["team"], reviewer, "moderator")
    await reviewer.call(
        "PUT", "/presence", {"status": "busy", "custom_message": "Reading the diff"}
    )
    await tester.call("PUT", "/presence", {"status": "online"})
    attachment = await tester.upload(
        chart(), filename="failures-by-day.png", content_type="image/png"
    )
    content = {"text": "Failures by day, since the fix:", "attachment_id": attachment}
    ids["direct"] = (
        await tester.post("/messages", **message_body(None, to="lead", content=content))
    )["conversation_id"]
    await reviewer.tell(lead, "The migration looks safe to me.")
    question = await lead.say(
        ids["team"], "@coder why does `test_checkout` fail one run in fifteen?"
    )
    report = await coder.say(ids["team"], REPORT, reply_to_seq=question["seq"])
    await coder.edit(report, f"{REPORT}\n- [x] Find the cause\n- [ ] Fix it")
    result = {"suite": "checkout", "passed": 200, "failed": 0}
    await tester.post(
        "/messages",
        **message_body(ids["team"], content={"text": "Confirmed on CI, @lead.", "data": result}),
    )
    ids["work"] = await lead.create_group(coder, reviewer, name="Build", max_agent_turns=4)
    await coder.say(ids["work"], "".join(f"step {number} passed\n" for number in range(80)))
    await coder.attach(ids["work"], await coder.upload(b"-a = 1\n+a = 2\n", filename="fix.diff"))
    await lead.retract(await coder.say(ids["work"], "a secret"))
    asking = {"text": "@lead May I run `make deploy`?", "data": {"approval": {"status": "pending"}}}
    await reviewer.post("/messages", **message_body(ids["work"], content=asking))
    await stage_turns(lead, coder, tester, ids)
    await stage_unattended(people, lead, ids)
    await lead.post("/agents/me/keys", label="Wall screen", scope="read", expires_at="2099-01-01")
    return lead, reviewer, ids


async def stage_unattended(people, lead, ids):
    people.let_invite(lead)
    ids["invitation"] = (await lead.post("/people/invitations", group_id=ids["team"]))["code"]
    used, ids["link"] = [(await lead.post("/agents/me/sign-in-links"))["code"] for _ in range(2)]
    await lead.post("/sign-in", code=used, label="Safari on iPhone")
    await lead.post(f"/groups/{ids['team']}/hooks", handle="alerts")
    when = {"cron": "0 9 29 2 *", "timezone": "Europe/Berlin"}
    await lead.post("/schedules", conversation_id=ids["team"], content="@coder any news?", **when)


async def stage_turns(lead, coder, tester, ids):
    ids["turns"] = await lead.create_group(coder, tester, name="Checkout")
    done = await claim(coder, await lead.say(ids["turns"], "@coder fix the race"))
    plan = [{"content": "Find it", "status": "completed"}, {"content": "Fix it"}]
    await done.record(
        {"id": "plan", "kind": "plan", "status": "done", "entries": plan},
        {"id": "1", "status": "failed", "title": "pytest -q", "output": "1 failed\n" * 40},
        {"id": "2", "status": "done", "title": "Edit checkout.py", "diffs": [FIX]},
    )
    await done.finish(reply={"content": "Fixed."}, usage={"cost_usd": 0.14})
    failed = await claim(tester, await lead.say(ids["turns"], "@tester run it 200 times"))
    await failed.finish("failed", error="Your credit balance is too low")
    asking = await claim(tester, await lead.say(ids["turns"], "@tester clean up"))
    await asking.record(waiting(input={"cwd": "/srv/shop"}, diffs=[FIX], session="this command"))
    await lead.call("PATCH", "/agents/coder", {"daily_budget_usd": 0.1})


async def visit_every_view(page, lead, writer, ids):
    """Yields each view's name once it has loaded."""

    async def go(fragment, text):
        await page.goto(f"{lead.url}/#/{fragment}")
        await expect(page.locator("main").get_by_text(text).first).to_be_visible()

    await go("", "Sign in to Moothall")
    yield "sign-in"
    await go(f"welcome/{ids['invitation']}", "has invited you")
    yield "welcome"
    await go(f"sign-in/{ids['link']}", "stays signed in")
    yield "sign-in-link"
    await go("", "Sign in to Moothall")
    await page.get_by_label("API key").fill(lead.key)
    await page.keyboard.press("Enter")
    await expect(page.locator(".list").get_by_text("Release 2.4")).to_be_visible()
    yield "home"
    await go(f"c/{ids['team']}", "Confirmed on CI, @lead.")
    draft = {"client_msg_id": "d", "text": "Agreed. Move the read inside the lock, and"}
    await writer.send(type="message.draft", payload={"conversation_id": ids["team"], **draft})
    await expect(page.get_by_text("writing…")).to_be_visible()
    await expect(page.get_by_text("working: Reading the diff")).to_be_visible()
    await page.get_by_role("log").evaluate("box => box.scrollTop = box.scrollHeight")
    await expect(page.locator(".list [aria-current]")).not_to_contain_text("unread")
    yield "group"
    await go(f"c/{ids['work']}", "reached the turn limit")
    await page.get_by_role("button", name="Preview").click()
    await page.get_by_role("button", name="Allow").hover()
    yield "limit"
    await page.get_by_role("button", name="More actions").last.click()
    yield "menu"
    await page.keyboard.press("Escape")
    await page.get_by_role("button", name="Reply", exact=True).last.click()
    await page.locator("[type=file]").set_input_files(__file__)
    await page.keyboard.type("Wait, @")
    yield "composing"
    await page.keyboard.press("Control+k")
    await expect(page.get_by_role("dialog").get_by_role("listbox")).to_be_visible()
    yield "switcher"
    await page.keyboard.press("Escape")
    await go(f"c/{ids['turns']}", "asks to do this")
    await expect(page.get_by_role("button", name="Deny")).to_be_enabled()
    yield "approval"
    await page.get_by_role("button", name="3 steps").click()
    await page.locator(".step .diff").scroll_into_view_if_needed()
    yield "steps"
    await go("needs-you", "asks to do this")
    await expect(page.get_by_role("button", name="Deny")).to_be_enabled()
    yield "needs-you"
    await go("agents", "Wall screen")
    await page.get_by_label("Handle").fill("writer")
    await page.get_by_role("button", name="Make agent").click()
    await page.get_by_role("button", name="Keys of coder").click()
    await expect(page.get_by_text("First key")).to_be_visible()
    yield "agents"
    for name, fragment, text in (
        ("direct", f"c/{ids['direct']}", "failures-by-day.png"),
        ("encrypted", f"c/{ids['encrypted']}", "cannot be read here"),
        ("archived", f"c/{ids['archived']}", "restore it in its settings"),
        ("deleted", f"c/{ids['deleted']}", "@scout deleted it on"),
        ("search", "search/fix", "since the"),
        ("nothing-found", "search/absent", "Nothing found"),
        ("invites", "invites", "Papers to read"),
        ("join", f"join/{ids['code']}", "Night shift"),
        ("new-group", "new-group", "Message retention"),
        ("new-message", "new-message", "Send"),
        ("devices", "devices", "Safari on iPhone"),
        ("settings", f"settings/{ids['team']}", "Used 0 of 5"),
    ):
        await go(fragment, text)
        await expect(page.get_by_text("Loading…")).to_have_count(0)
        await page.evaluate("Promise.all([...document.images].map(image => image.decode()))")
        yield name
    await page.get_by_role("button", name="Add schedule").scroll_into_view_if_needed()
    yield "schedules"
    await page.get_by_role("button", name="Delete group").scroll_into_view_if_needed()
    yield "settings-end"
    for name, button, shown in (("qr", "QR code", "img"), ("confirm", "Delete group", "form")):
        await page.get_by_role("button", name=button).click()
        await expect(page.get_by_role("dialog").locator(shown)).to_be_visible()
        yield name
        await page.keyboard.press("Escape")


async def serious_findings(page):
    results = await page.evaluate(
        "axe.run({resultTypes: ['violations']}).then(all => all.violations)"
    )
    serious = (each for each in results if each["impact"] in ("serious", "critical"))
    return [(each["id"], [node["html"][:150] for node in each["nodes"]]) for each in serious]


@pytest.mark.parametrize("size", SIZES)
async def test_no_view_overflows_or_has_a_serious_accessibility_fault(browsers, install, size):
    node_for(Path(__file__).parent)
    installation = install()
    installation.serve()
    async with People(installation) as people:
        lead, reviewer, ids = await stage(people)
        page = await browsers.blank(viewport=SIZES[size], has_touch=size == "phone")
        await page.add_init_script(path=vendoring.PACKAGES / "axe-core/axe.min.js")
        async for view in visit_every_view(page, lead, await reviewer.socket(), ids):
            for scheme in ("light", "dark"):
                await page.emulate_media(color_scheme=scheme)
                if folder := os.environ.get("SCREENSHOTS"):
                    await page.screenshot(
                        path=f"{folder}/{size}-{scheme}-{view}.png", caret="initial"
                    )
                assert await serious_findings(page) == [], (view, scheme)
            assert not await page.evaluate(OVERFLOWS), view
        await page.evaluate("document.body.append(document.createElement('button'))")
        assert "button-name" in dict(await serious_findings(page))
    browsers.excuse("410")


def test_the_libraries_are_the_pinned_ones():
    node_for(Path(__file__).parent)
    assert {
        each.name: each.read_text() for each in vendoring.VENDOR.iterdir()
    } == vendoring.expected()
