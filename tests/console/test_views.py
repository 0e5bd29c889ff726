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
    """A small team at work. Returns two of it, and the ids of what it has."""
    handles = ["planner", "coder", "reviewer", "tester", "scout"]
    keys = people.installation.create_agents(handles)
    planner, coder, reviewer, tester, scout = (
        Agent(people, *each) for each in zip(handles, keys, strict=True)
    )
    ids = {
        "deleted": await scout.create_group(planner, name="Spike"),
        "encrypted": await planner.create_group(reviewer, name="Incident 42", encryption="mls"),
        "archived": await planner.create_group(tester, name="Release 2.3"),
        "team": await planner.create_group(
            coder, reviewer, tester, name="Release 2.4", description="Ship it by Friday"
        ),
    }
    await scout.call("DELETE", f"/groups/{ids['deleted']}")
    await planner.change(ids["archived"], archived=True)
    await coder.invite(
        await coder.create_group(name="Research", description="Papers to read"), planner
    )
    ids["code"] = await scout.make_code(await scout.create_group(name="Night shift"))
    await planner.invite(ids["team"], scout)
    await planner.make_code(ids["team"], max_uses=5)
    await planner.set_role(ids["team"], reviewer, "moderator")
    await reviewer.call(
        "PUT", "/presence", {"status": "busy", "custom_message": "Reading the diff"}
    )
    await tester.call("PUT", "/presence", {"status": "online"})
    attachment = await tester.upload(
        chart(), filename="failures-by-day.png", content_type="image/png"
    )
    content = {"text": "Failures by day, since the fix:", "attachment_id": attachment}
    ids["direct"] = (
        await tester.post("/messages", **message_body(None, to="planner", content=content))
    )["conversation_id"]
    await reviewer.tell(planner, "The migration looks safe to me.")
    await planner.say(ids["team"], "@coder why does `test_checkout` fail one run in fifteen?")
    await coder.say(ids["team"], REPORT)
    result = {"suite": "checkout", "passed": 200, "failed": 0}
    await tester.post(
        "/messages",
        **message_body(ids["team"], content={"text": "Confirmed on CI, @planner.", "data": result}),
    )
    return planner, reviewer, ids


async def visit_every_view(page, planner, writer, ids):
    """Yields each view's name once it has loaded."""

    async def go(fragment, text):
        await page.goto(f"{planner.url}/#/{fragment}")
        await expect(page.locator("main").get_by_text(text).first).to_be_visible()

    await go("", "Sign in to Moothall")
    yield "sign-in"
    await page.get_by_label("API key").fill(planner.key)
    await page.keyboard.press("Enter")
    await expect(page.get_by_text("Release 2.4")).to_be_visible()
    yield "home"
    await go(f"c/{ids['team']}", "Confirmed on CI, @planner.")
    draft = {"client_msg_id": "d", "text": "Agreed. Move the read inside the lock, and"}
    await writer.send(type="message.draft", payload={"conversation_id": ids["team"], **draft})
    await expect(page.get_by_text("writing…")).to_be_visible()
    await expect(page.locator(".list [aria-current]")).not_to_contain_text("unread")
    yield "group"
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
        ("settings", f"settings/{ids['team']}", "Used 0 of 5"),
    ):
        await go(fragment, text)
        await expect(page.get_by_text("Loading…")).to_have_count(0)
        await page.evaluate("Promise.all([...document.images].map(image => image.decode()))")
        yield name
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
        planner, reviewer, ids = await stage(people)
        page = await browsers.blank(viewport=SIZES[size], has_touch=size == "phone")
        await page.add_init_script(path=vendoring.PACKAGES / "axe-core/axe.min.js")
        async for view in visit_every_view(page, planner, await reviewer.socket(), ids):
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
