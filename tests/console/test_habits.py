"""What anyone expects of a chat client."""

from playwright.async_api import expect

from tests.console.steps import choose, clipboard, composer, row_of, say, shown, unread
from tests.harness.backends import on_two_nodes
from tests.harness.people import texts
from tests.harness.waiting import becomes

pytestmark = on_two_nodes

GIVE_FILES = """(area, [type, names]) => {
    const given = new DataTransfer();
    for (const name of names) given.items.add(new File([name], name));
    const options = {bubbles: true, cancelable: true, dataTransfer: given, clipboardData: given};
    area.dispatchEvent(new (type === "drop" ? DragEvent : ClipboardEvent)(type, options));
}"""
SET_HIDDEN = """hidden => {
    Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
    document.dispatchEvent(new Event("visibilitychange"));
}"""
# A headless browser shows none, so they are only noted.
NOTE_NOTIFICATIONS = """() => {
    window.notified = [];
    window.Notification = class {
        static requestPermission = async () => "granted";
        constructor(title, {body}) { notified.push(body); }
    };
}"""


async def chatter(sender, group, count):
    return [await sender.say(group, f"line n{number}") for number in range(count)]


async def test_a_mention_is_completed(browsers, alice, bob, carol, group):
    await alice.add(group, carol)
    await carol.call("PATCH", "/agents/me", {"display_name": "Zoë"})
    page = await browsers.signed_in(alice, group)
    await composer(page).press_sequentially("mail@")
    await expect(page.get_by_role("option")).to_have_count(0)
    await composer(page).press_sequentially(" @")
    await expect(page.get_by_role("option")).to_contain_text([bob.handle, carol.handle, "@all"])
    for key in ("ArrowUp", "Enter", "@", "z", "Tab", "@", "b", "Escape", "Enter"):
        await page.keyboard.press(key)
    await expect(shown(page)).to_have_text([f"mail@ @all @{carol.handle} @b"])


async def test_replying_jumping_and_linking(browsers, alice, bob, carol, group):
    question = await alice.say(group, "The question")
    await alice.add(group, carol)
    page = await browsers.signed_in(bob, group)
    await choose(page, question, "Copy link")
    await row_of(page, question).get_by_role("button", name="Reply").click()
    await page.evaluate(SET_HIDDEN, True)
    await chatter(alice, group, 150)
    await page.evaluate(SET_HIDDEN, False)
    await say(page, "The answer")
    await page.get_by_role("button", name="Jump to latest").click()
    await expect(shown(page).last).to_have_text("The answer")
    await page.get_by_role("button", name="Mark all read").click()
    assert (await alice.sync(wake="addressed"))[-1]["reply_to_seq"] == question["seq"]
    await becomes(lambda: unread(bob), 0)
    for needs_loading in (False, True):
        if needs_loading:
            await page.reload()
        await page.get_by_role("button", name="In reply to").click()
        await expect(page.locator(".sought")).to_contain_text("The question")
        await expect(page.locator(".sought")).to_be_in_viewport()

    linked = await browsers.signed_in(alice)
    await linked.goto(await clipboard(page))
    await expect(linked.locator(".sought")).to_be_in_viewport()
    late = await browsers.signed_in(carol, group)
    await late.get_by_role("button", name="Jump to latest").click()
    await expect(late.get_by_text("A message that you cannot see")).to_be_visible()
    assert "The question" not in await late.content()


async def test_editing_and_retracting(browsers, alice, bob, group):
    typo, secret = await bob.say(group, "Shp it"), await bob.say(group, "a secret")
    writer, admin = await browsers.signed_in(bob, group), await browsers.signed_in(alice, group)
    await choose(writer, typo, "Edit")
    await expect(writer.get_by_label("New text")).to_have_value("Shp it")
    await writer.get_by_label("New text").fill("Ship it")
    await writer.keyboard.press("Enter")
    await choose(admin, secret, "Retract")
    await admin.get_by_role("dialog").get_by_role("button", name="Retract").click()
    for page in (writer, admin):
        await expect(shown(page)).to_have_text(["Ship it"])
        await expect(row_of(page, typo)).to_contain_text("edited")
        await expect(row_of(page, secret)).to_contain_text("was retracted")
        await expect(page.locator(".list")).not_to_contain_text("secret")


async def test_several_files_are_dropped_and_pasted(browsers, alice, bob, group):
    page = await browsers.signed_in(alice, group)
    await page.get_by_role("log").evaluate(GIVE_FILES, ["drop", ["Makefile", "a.xyz", "no.txt"]])
    await composer(page).evaluate(GIVE_FILES, ["paste", ["b.tar", "Größe.c"]])
    await page.get_by_role("button", name="Remove no.txt").click()
    await say(page, "Four files")
    await expect(page.get_by_role("button", name="Download")).to_have_count(4)
    contents = [each["content"] for each in await bob.sync()]
    assert [each.get("text") for each in contents] == ["Four files", None, None, None]
    files = [(await bob.download(each["attachment_id"])).text for each in contents]
    assert files == ["Makefile", "a.xyz", "b.tar", "Größe.c"]


async def test_unsent_text_outlasts_a_reload_and_a_composition(browsers, alice, bob, group):
    page = await browsers.signed_in(alice, group)
    await composer(page).fill("日本")
    for ending in ({"isComposing": True}, {"keyCode": 229}):  # the second as in Safari
        await composer(page).dispatch_event("keydown", {"key": "Enter", **ending})
    await page.reload()
    await expect(composer(page)).to_have_value("日本")
    await composer(page).fill("日本語")
    await composer(page).dispatch_event("keydown", {"key": "Enter", "keyCode": 13})
    await expect(shown(page)).to_have_text(["日本語"])
    await page.reload()
    await expect(composer(page)).to_have_value("")
    assert texts(await bob.sync()) == ["日本語"]


async def test_a_room_opens_at_what_is_unread_and_marks_only_what_was_seen(
    browsers, alice, bob, group
):
    said = await chatter(alice, group, 260)
    await bob.post(f"/messages/{said[59]['id']}/read")
    page = await browsers.signed_in(bob)
    await page.clock.install()
    await page.goto(f"{bob.listen_url}/#/c/{group}/{said[-1]['seq']}")
    await expect(page.locator(".sought")).to_be_in_viewport()
    await page.clock.run_for(1000)
    await page.get_by_role("link", name="200 unread").click()

    await expect(page.locator(".divider.unread + .message")).to_contain_text("line n60")
    await expect(page.get_by_text("New messages")).to_be_in_viewport()
    await expect(page.get_by_role("link", name="200 unread")).to_be_hidden()
    left = await unread(bob)
    await expect(row_of(page, said[-left - 1])).to_be_in_viewport()
    await expect(row_of(page, said[-left + 1])).not_to_be_in_viewport()
    await page.get_by_role("button", name="Jump to latest").click()
    await page.get_by_role("button", name="Mark all read").click()
    await becomes(lambda: unread(bob), 0)

    await page.evaluate(SET_HIDDEN, True)
    missed = await chatter(alice, group, 60)
    await expect(row_of(page, missed[-1])).to_be_attached()
    await page.evaluate(SET_HIDDEN, False)
    await expect(row_of(page, missed[0])).to_be_in_viewport()
    await expect(page.get_by_text("New messages")).to_be_in_viewport()
    assert await unread(bob) > 20


async def test_the_mention_badge_notifications_and_mute(browsers, alice, bob, group):
    page = await browsers.signed_in(bob)
    await page.evaluate(NOTE_NOTIFICATIONS)
    badge = page.get_by_role("img", name="You are mentioned")

    async def is_listed(sending):
        await expect(page.locator(".list")).to_contain_text((await sending)["content"]["text"])

    await is_listed(alice.say(group, "chatter"))
    await expect(badge).to_be_hidden()
    await is_listed(alice.say(group, "@all before opting in"))
    await expect(badge).to_be_visible()
    await page.get_by_role("switch", name="Notifications").check()
    await is_listed(alice.say(group, "more chatter"))
    await is_listed(alice.say(group, "@all now"))
    await becomes(lambda: page.evaluate("notified"), ["@all now"])

    await page.locator(".list").get_by_role("link", name="Test").click()
    await expect(badge).to_be_hidden()
    await page.get_by_role("button", name="Mute").click()
    await expect(page.get_by_role("img", name="Muted")).to_be_visible()
    await page.get_by_role("link", name="Moothall").click()
    await is_listed(alice.say(group, "@all muted"))
    await is_listed(alice.tell(bob, "direct"))
    await becomes(lambda: page.evaluate("notified"), ["@all now", "direct"])
    await page.get_by_role("link", name="Test").click()
    await page.get_by_role("button", name="Unmute").click()
    await becomes(lambda: bob.get("/mutes"), {"mutes": []})


async def test_the_keyboard_goes_to_a_conversation(browsers, alice):
    for name in ("Third", "Équipe", "First"):
        await alice.create_group(name=name)
    page = await browsers.signed_in(alice)
    await expect(page.locator(".list li")).to_have_count(3)
    await page.keyboard.press("Control+k")
    await page.keyboard.type("equ")
    await expect(page.get_by_role("option")).to_contain_text(["Équipe"])
    for key, name in [
        ("Enter", "Équipe"),
        ("Alt+ArrowDown", "Third"),
        ("Alt+ArrowDown", "First"),
        ("Alt+ArrowUp", "Third"),
    ]:
        await page.keyboard.press(key)
        await expect(page.locator("main h1")).to_have_text(name)
        await expect(composer(page)).to_be_focused()
