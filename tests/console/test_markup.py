from playwright.async_api import expect

from tests.console.steps import choose, composer, row_of, shown
from tests.harness.backends import on_two_nodes
from tests.harness.people import message_body, refusal

MARKUP = '<img src=x onerror=alert(1)><b id="made">'
SCRIPTED = [
    "javascript:alert(1)",
    "JaVaScRiPt:alert(1)",
    "java&#115;cript:alert(1)",
    "data:text/html,x",
    "/v1/x",
]


@on_two_nodes
async def test_markup_stays_text_and_no_message_loads_anything(browsers, alice, bob, receiver):
    remote = receiver.url
    await alice.call("PATCH", "/agents/me", {"display_name": MARKUP})
    group = await alice.create_group(bob, name=MARKUP, description=MARKUP, avatar_url=remote)
    await alice.change(group, name=f"{MARKUP}!")
    await alice.say(group, f"{MARKUP}<script>alert(1)</script>")
    await alice.say(group, " ".join(f"[a]({url}) <{url}> ![b]({url})" for url in SCRIPTED))
    await alice.say(
        group, f"![tracker]({remote}) [good](https://example.com/a) setup.py\n\n```{MARKUP}\n```"
    )
    attachment = await alice.upload(b"<script>alert(1)</script>", filename=MARKUP)
    content = {"attachment_id": attachment, "data": {MARKUP: MARKUP}}
    await alice.post("/messages", **message_body(group, content=content))

    page = await browsers.signed_in(bob, group)
    await expect(shown(page).first).to_have_text(f"{MARKUP}<script>alert(1)</script>")
    await expect(page.get_by_role("button", name=f"Download {MARKUP}")).to_be_visible()
    await page.locator(".data summary").click()
    links = await shown(page).locator("a").evaluate_all("all => all.map(each => each.href)")
    assert links == [remote, "https://example.com/a"]
    for fragment in (f"c/{group}", f"settings/{group}", "search/onerror"):
        await page.goto(f"{bob.listen_url}/#/{fragment}")
        await expect(page.locator("main").get_by_text(MARKUP).first).to_be_visible()
        await expect(page.locator("#made, main img, #app script")).to_have_count(0)
    assert (browsers.complaints, receiver.is_empty()) == ([], True)

    # Even a mistake of ours would meet the policy.
    blocked = """url => new Promise(resolve => {
        addEventListener('securitypolicyviolation', event => resolve(event.violatedDirective));
        document.body.append(Object.assign(new Image(), {src: url}));
    })"""
    assert await page.evaluate(blocked, remote) == "img-src"
    assert receiver.is_empty()
    browsers.excuse("Content Security Policy")


@on_two_nodes
async def test_markup_stays_text_wherever_a_team_is_steered(browsers, people):
    ann, bot = people.team("ann", "bot")
    await bot.call("PATCH", "/agents/me", {"display_name": MARKUP})
    await bot.call("PUT", "/presence", {"status": "busy", "custom_message": MARKUP})
    await ann.post(f"/agents/{bot.handle}/keys", label=MARKUP)
    group = await ann.create_group(bot, name=MARKUP)
    first = await bot.say(group, f"{MARKUP}\n- [x] {MARKUP}\n```html\n{MARKUP}</span>&lt;\n```")
    await bot.attach(group, await bot.upload(MARKUP.encode(), filename="page.html"))
    await bot.say(group, "a reply", reply_to_seq=first["seq"])
    page = await browsers.signed_in(ann, group)

    async def shows_as_text(selector):
        await expect(page.locator(selector).first).to_contain_text(MARKUP)
        await expect(page.locator("#made, main img, dialog img")).to_have_count(0)

    await expect(page.locator(".markdown .hljs-tag").first).to_be_visible()
    await expect(page.locator(".markdown pre")).to_have_text(f"{MARKUP}</span>&lt;")
    await page.get_by_role("button", name="Preview").click()
    await choose(page, first, "Show raw")
    await row_of(page, first).get_by_role("button", name="Reply").click()
    await composer(page).fill("@")
    for selector in (".agents", ".replied", ".attachment pre", ".raw", ".replying", ".options"):
        await shows_as_text(selector)
    await page.keyboard.press("Control+k")
    await shows_as_text("dialog .options")
    await page.keyboard.press("Escape")
    await page.get_by_role("link", name="Agents and keys").click()
    await page.get_by_role("button", name="Keys of").click()
    for selector in ("main .people strong", ".keys"):
        await shows_as_text(selector)


@on_two_nodes
async def test_only_the_consoles_own_files_are_served(people):
    for name in ("%2e%2e/__init__.py", "%2Fetc/passwd", "lib", "a%00", "x" * 5000):
        assert refusal(await people.http.get(f"{people.nodes[0].url}/console/{name}")) == (
            404,
            "NOT_FOUND",
        )


@on_two_nodes
async def test_markdown_that_would_stop_the_tab_shows_as_typed(browsers, alice, bob, group):
    deep, vast = f"{'*' * 2990}a{'*' * 2990}", "|a" * 200 + "\n" + "|-" * 200 + "\na" * 320
    for text in (deep, vast, "the next"):
        await alice.say(group, text)
    page = await browsers.signed_in(bob, group)
    for _ in (deep, vast):
        await page.get_by_role("button", name="Show all").first.click()
    await expect(shown(page)).to_have_text([deep, vast, "the next"])


@on_two_nodes
async def test_a_coloured_log_shows_without_its_codes(browsers, alice, bob, group):
    await alice.say(group, "\x1b[1;31mFAILED\x1b[0m \x1b]8;;https://ci.example\x07run\x1b]8;;\x07")
    await expect(shown(await browsers.signed_in(bob, group))).to_have_text(["FAILED run"])
