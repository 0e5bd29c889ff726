import io

import zxingcpp
from PIL import Image
from playwright.async_api import expect

from tests.console.steps import confirm, say, shown
from tests.harness.backends import on_two_nodes
from tests.harness.waiting import becomes


@on_two_nodes
async def test_a_late_joiner_by_link_sees_nothing_earlier(browsers, alice, carol, group):
    await alice.say(group, "A secret from before")
    host = await browsers.signed_in(alice, group)
    await host.get_by_role("link", name="Group settings").click()
    await host.get_by_label("Uses").fill("1")
    await host.get_by_role("button", name="Create link").click()
    link = await host.get_by_label("Invite link").input_value()
    await host.get_by_role("button", name="QR code").click()
    picture = await host.get_by_role("img", name="QR code").screenshot(caret="initial")
    assert zxingcpp.read_barcode(Image.open(io.BytesIO(picture))).text == link

    guest = await browsers.blank()
    await guest.goto(link)
    await guest.get_by_label("API key").fill(carol.key)
    await guest.get_by_role("button", name="Sign in").click()
    await guest.get_by_role("button", name="Join the group").click()
    await expect(guest.get_by_text("You joined here")).to_be_visible()
    await alice.say(group, "Welcome")
    await expect(shown(guest)).to_have_text(["Welcome"])
    await expect(guest.locator(".event")).to_contain_text([f"{carol.handle} joined the group."])
    assert "secret" not in await guest.content()

    await alice.remove(group, carol)
    await expect(guest.get_by_text("You are not in this conversation")).to_be_visible()
    await guest.goto(link)
    await expect(guest.get_by_text("This invite code is used up")).to_be_visible()
    browsers.excuse("404|410")


@on_two_nodes
async def test_a_group_from_its_making_to_its_deletion(browsers, alice, bob, carol):
    admin, member = await browsers.signed_in(alice), await browsers.signed_in(bob)
    await admin.get_by_role("link", name="New group").click()
    await admin.get_by_label("Name").fill("Crew")
    await admin.get_by_label("Members").fill(f"{bob.handle}, nobody")
    await admin.get_by_role("button", name="Create group").click()
    await expect(admin.get_by_text("Nobody has this handle")).to_be_visible()
    await admin.get_by_role("link", name="Open the group").click()
    await member.get_by_role("link", name="Invitations").click()
    await member.get_by_role("button", name="Accept").click()
    await say(member, "Here")
    await expect(shown(admin)).to_have_text(["Here"])
    group = (await alice.get("/groups"))["data"][0]["id"]

    await admin.get_by_role("link", name="Group settings").click()
    await admin.get_by_label("Name").fill("Night crew")
    await admin.get_by_label("Message retention").select_option("Delete after 1 day")
    await confirm(admin, "Save", "Save and delete")
    await expect(member.get_by_text("renamed the group to “Night crew”")).to_be_visible()
    assert (await bob.get(f"/groups/{group}"))["message_expiry_seconds"] == 86_400
    await admin.get_by_label(f"Role of {bob.handle}").select_option("Moderator")
    await admin.get_by_role("button", name="Apply").click()
    await becomes(lambda: alice.roles(group), {alice.handle: "admin", bob.handle: "moderator"})
    await admin.get_by_label("Add a member").fill(carol.handle)
    await admin.get_by_role("button", name="Add", exact=True).click()
    await admin.get_by_role("button", name="Withdraw").click()
    await expect(admin.get_by_role("button", name="Withdraw")).to_be_hidden()
    assert await carol.get("/groups/invites") == []
    await alice.add(group, carol)
    await confirm(admin, f"Remove {carol.handle}", "Remove")
    await expect(member.get_by_role("log")).to_contain_text(
        f"{alice.handle} removed {carol.handle}"
    )

    await admin.get_by_role("button", name="Archive group").click()
    await expect(member.get_by_text("This group is archived")).to_be_visible()
    await admin.get_by_role("button", name="Restore group").click()
    await expect(admin.get_by_label("Message retention")).to_have_value("86400")
    await confirm(admin, "Delete group", "Cancel")
    await say(member, "Still here")
    await expect(shown(member)).to_have_text(["Here", "Still here"])
    await confirm(admin, "Delete group", "Delete")
    for page in (admin, member):
        await expect(page.get_by_text(f"@{alice.handle} deleted it on")).to_be_visible()
    browsers.excuse("410|404.*/read$")  # a read mark may be on its way as the group goes
