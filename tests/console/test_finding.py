"""Finding a conversation by its name, and a message by its words."""

from playwright.async_api import expect

from tests.console.pages import button, open_view
from tests.harness.backends import on_one_store
from tests.harness.people import message_body

pytestmark = on_one_store


async def search(browsers, agent, words):
    await agent.until_searchable()
    return await open_view(browsers, agent, f"search/{words}")


async def test_the_switcher_puts_an_exact_match_first(browsers, alice):
    for number in range(1, 111):
        await alice.create_group(name=f"bulk {number}")
    page = await open_view(browsers, alice)
    await page.keyboard.press("Control+k")
    await page.get_by_label("Its name").fill("bulk 1")
    await expect(page.get_by_role("option").first.locator("bdi")).to_have_text("bulk 1")
    await page.keyboard.press("Enter")
    await expect(page.locator("main h1")).to_have_text("bulk 1")


async def test_the_switcher_keeps_an_enter_that_comes_before_its_list(browsers, network, alice):
    for name in ("Wanted", "Newer"):
        await alice.create_group(name=name)
    route = await network.to(alice)
    page = await open_view(browsers, alice, route=route)
    async with route.hold("GET", "^/v1/conversations") as loading:
        await page.keyboard.press("Control+k")
        await page.get_by_label("Its name").fill("want")
        await loading.reached()
        await page.keyboard.press("Enter")
    await expect(page.locator("main h1")).to_have_text("Wanted")


async def test_a_hit_names_its_file_and_the_other_side(browsers, alice, bob):
    content = {"text": "The walrus", "attachment_id": await alice.upload(filename="tusks.csv")}
    await alice.post("/messages", **message_body(None, to=bob.handle, content=content))
    hit = (await search(browsers, alice, "walrus")).locator(".result")
    await expect(hit).to_contain_text("tusks.csv")
    await expect(hit).to_contain_text(f"your conversation with {bob.handle}")


async def test_a_match_is_marked_whatever_its_accents(browsers, alice, group):
    await alice.say(group, "Meet at the Café")
    page = await search(browsers, alice, "cafe")
    await expect(page.locator(".result mark")).to_have_text("Café")
    await page.locator(".result").click()
    await expect(page.locator(".sought mark")).to_have_text("Café")


async def test_back_returns_to_the_results_that_were_loaded(browsers, alice, group):
    for number in range(30):
        await alice.say(group, f"walrus n{number}")
    page = await search(browsers, alice, "walrus")
    await button(page, "Show older results").click()
    await expect(page.locator(".result")).to_have_count(30)
    await page.locator(".result").last.click()
    await expect(page.locator(".sought")).to_contain_text("walrus n0")
    await page.go_back()
    await expect(page.locator(".result")).to_have_count(30)
    await expect(page.locator(".result").last).to_be_focused()
    await expect(page.locator(".result").last).to_be_in_viewport()
