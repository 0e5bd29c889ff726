"""Links and signing in behind nginx, with TLS, a path prefix and two nodes."""

import io
import re

import pytest
import zxingcpp
from PIL import Image
from playwright.async_api import expect

from tests.console.pages import picture
from tests.console.steps import choose, clipboard, composer, say
from tests.harness.installation import Installation
from tests.harness.nginx import Proxy
from tests.harness.people import People, texts
from tests.harness.waiting import becomes


@pytest.fixture(scope="module")
def proxy():
    return Proxy("/chat")


@pytest.fixture(scope="module")
def installation(proxy, postgres, redis, tmp_path_factory):
    installation = Installation(
        tmp_path_factory.mktemp("proxied"),
        DATABASE_URL=postgres.new_database(),
        REDIS_URL=redis.url,
        MOOTHALL_PUBLIC_URL=proxy.url,
        MOOTHALL_TRUSTED_PROXIES="127.0.0.1",
        MOOTHALL_ACCESS_LOG="on",
        MOOTHALL_ADDRESS_RATE_LIMIT="off",  # every test calls from the same address
    )
    with installation.serving(2):
        proxy.start(installation)
        yield installation


@pytest.fixture
async def people(installation, proxy):
    async with People(installation, [proxy]) as people:
        yield people


@pytest.fixture
def visit_link(browsers):
    """In a browser that nobody has used."""

    async def visit_link(link):
        page = await browsers.blank(ignore_https_errors=True)
        await page.goto(link)
        return page

    return visit_link


@pytest.fixture
async def page(browsers, alice, group):
    return await browsers.signed_in(alice, group, ignore_https_errors=True)


async def sign_in(page, agent):
    await page.get_by_label("API key").fill(agent.key)
    await page.get_by_role("button", name="Sign in").click()


async def test_the_link_that_team_create_prints(visit_link, installation, proxy):
    printed = installation.run("team", "create", "Night shift", "--human", "ann", "builder").stdout
    [link] = re.findall(r"\S+#key=\S+", printed)
    assert f"MOOTHALL_URL={proxy.url} " in printed
    page = await visit_link(link)
    await expect(page.get_by_role("heading", name="Night shift")).to_be_visible()
    assert page.url.startswith(f"{proxy.url}/#")
    assert "ac_live_" not in page.url
    await page.reload()
    await expect(composer(page)).to_be_visible()


async def test_the_key_form_and_live_messages(visit_link, installation, proxy, alice, bob, group):
    page = await visit_link(proxy.url)  # as a person types it, with no slash at the end
    await sign_in(page, alice)
    await page.get_by_role("link", name="Test").first.click()
    await say(page, "From the browser")

    async def stored():
        return texts(await bob.history(group))

    await becomes(stored, ["From the browser"])
    for number, node in enumerate(installation.nodes[:2]):
        await bob.at(node).say(group, f"From node {number}")
        await expect(page.get_by_role("log")).to_contain_text(f"From node {number}")
        assert "/console/" in node.log


async def test_a_link_to_a_message(visit_link, page, proxy, alice, bob, group):
    await choose(page, await alice.say(group, "Worth a link"), "Copy link")
    link = await clipboard(page)
    assert link.startswith(f"{proxy.url}/#")
    linked = await visit_link(link)
    await sign_in(linked, bob)
    await expect(linked.get_by_role("log").get_by_text("Worth a link")).to_be_in_viewport()


async def test_an_invite_link_and_its_qr_code(visit_link, page, proxy, carol):
    await page.get_by_role("link", name="Group settings").click()
    await page.get_by_role("button", name="Create link").click()
    link = await page.get_by_label("Invite link").input_value()
    assert link.startswith(f"{proxy.url}/")
    await page.get_by_role("button", name="QR code").click()
    code = await page.get_by_role("img", name="QR code").screenshot(caret="initial")
    assert zxingcpp.read_barcode(Image.open(io.BytesIO(code))).text == link

    guest = await visit_link(link)
    await sign_in(guest, carol)
    await guest.get_by_role("button", name="Join the group").click()
    await expect(composer(guest)).to_be_visible()
    assert guest.url.startswith(f"{proxy.url}/#")


async def test_what_is_shown_for_a_new_key(browsers, visit_link, people, proxy):
    [ann] = people.team("ann")
    page = await browsers.signed_in(ann, ignore_https_errors=True)
    handle = f"new-{ann.handle}"
    await page.get_by_role("link", name="Agents and keys").first.click()
    await page.get_by_label("Handle").fill(handle)
    await page.get_by_role("button", name="Make agent").click()
    await expect(page.get_by_role("main")).to_contain_text(f"MOOTHALL_URL='{proxy.url}'")

    await page.get_by_role("button", name=f"Keys of {handle}").click()
    await page.get_by_label("Access").first.select_option("Read-only")
    await page.get_by_role("button", name="Make key").first.click()
    [link] = re.findall(r"https://\S+", await page.get_by_text("/#key=").inner_text())
    assert link.startswith(f"{proxy.url}/#key=")
    await expect((await visit_link(link)).get_by_text(handle).first).to_be_visible()


async def test_a_file_goes_up_and_comes_down(page):
    async with page.expect_file_chooser() as chooser:
        await page.get_by_role("button", name="Attach").click()
    await (await chooser.value).set_files(picture())
    await say(page, "A picture")
    await expect(page.get_by_role("img", name="teal.png")).to_have_js_property("naturalWidth", 64)
    async with page.expect_download() as download:
        await page.get_by_role("button", name="Download teal.png").click()
    assert (await (await download.value).path()).read_bytes() == picture()["buffer"]


async def test_a_group_gets_a_picture(page):
    await page.get_by_role("link", name="Group settings").click()
    async with page.expect_file_chooser() as chooser:
        await page.get_by_role("button", name="Change picture").click()
    await (await chooser.value).set_files(picture())
    avatar = page.get_by_role("main").locator("img[src*='files/ava_']").first
    await expect(avatar).to_have_js_property("complete", True)
    assert await avatar.evaluate("(image) => image.naturalWidth") > 0
