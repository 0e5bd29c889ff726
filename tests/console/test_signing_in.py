"""Signing in and out, with several tabs in one browser."""

from playwright.async_api import expect

from tests.console.pages import button, open_view
from tests.console.steps import composer, say, shown
from tests.harness.backends import on_one_store

pytestmark = on_one_store


async def sign_in(page, agent, stay=False):
    await page.get_by_label("API key").fill(agent.key)
    await page.get_by_label("Stay signed in").set_checked(stay)
    await button(page, "Sign in").click()
    await is_signed_in(page, agent)


async def is_signed_in(page, agent):
    await expect(page.locator(".footer")).to_contain_text(f"@{agent.handle}")


async def is_signed_out(page):
    await expect(page.get_by_label("API key")).to_be_visible()
    await expect(page.get_by_role("alert")).to_have_count(0)


async def new_tab(page, url):
    tab = await page.context.new_page()
    await tab.goto(url)
    return tab


async def staying(browsers, agent):
    page = await browsers.blank()
    await page.goto(agent.listen_url)
    await sign_in(page, agent, stay=True)
    return page


async def test_signing_out_reaches_every_tab_of_the_account(browsers, alice, bob, group):
    first, url = await staying(browsers, alice), alice.listen_url
    second = await new_tab(first, f"{url}/#/c/{group}")
    with_another_key = await new_tab(first, f"{url}/#key={(await alice.with_new_key()).key}")
    bobs = await new_tab(first, f"{url}/#key={bob.key}&open={group}")
    await expect(composer(second)).to_be_visible()
    await is_signed_in(with_another_key, alice)
    await button(first, "Sign out").click()

    for tab in (first, second, with_another_key, await new_tab(first, url)):
        await is_signed_out(tab)
    await second.reload()
    await is_signed_out(second)
    await say(bobs, "Still here")
    await expect(shown(bobs)).to_have_text(["Still here"])
    await sign_in(second, alice)


async def test_a_tab_that_was_elsewhere_is_signed_out_when_it_returns(browsers, alice):
    first = await staying(browsers, alice)
    second = await new_tab(first, f"{alice.listen_url}/#key={alice.key}")
    await is_signed_in(second, alice)
    await second.goto("about:blank")
    await button(first, "Sign out").click()
    await second.go_back()
    await is_signed_out(second)


async def test_signing_out_keeps_the_key_of_another_account(browsers, alice, bob):
    first = await staying(browsers, alice)
    bobs = await new_tab(first, f"{bob.listen_url}/#key={bob.key}")
    await button(bobs, "Sign out").click()
    await is_signed_out(bobs)
    for tab in (first, await new_tab(first, alice.listen_url)):
        await is_signed_in(tab, alice)


async def test_a_link_to_a_message_opens_in_the_same_tab(browsers, alice, bob, group):
    other = await alice.create_group(name="Other")
    message = await alice.say(other, "The one")
    link = f"{alice.listen_url}/#/c/{other}/{message['seq']}"
    await bob.say(group, f"See {link}")
    page = await open_view(browsers, alice, f"c/{group}")
    await page.get_by_role("log").get_by_role("link").click()
    await expect(page.locator(".sought")).to_contain_text("The one")
    assert page.context.pages == [page]


async def test_signing_out_while_a_list_loads_leaves_a_clean_page(browsers, network, alice, bob):
    direct = (await alice.tell(bob))["conversation_id"]
    route = await network.to(alice)
    page = await open_view(browsers, alice, route=route)
    # This answer makes the page ask for more, by when it has no key.
    async with (
        page.expect_request_finished(lambda request: "/participants" in request.url),
        route.hold("GET", "/participants$") as loading,
    ):
        await page.goto(f"{route.url}/#/c/{direct}")
        await loading.reached()
        await button(page, "Sign out").click()
        await is_signed_out(page)
    await expect(page).to_have_url(f"{route.url}/#/")
    await is_signed_out(page)
    await sign_in(page, bob)
    await expect(page.locator("main h1")).to_have_text("Needs you")
