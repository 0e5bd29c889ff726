import re
from functools import partial

import pytest
from playwright.async_api import async_playwright, expect

from tests.console.engines.chromium import OFFLINE, PHONE, Chromium
from tests.console.engines.firefox import Firefox
from tests.console.engines.webkit import WebKit
from tests.console.network import Network
from tests.console.tabs import WAYS, Tabs
from tests.harness.services import installed
from tests.harness.waiting import PATIENCE

expect.set_options(timeout=PATIENCE * 1000)


class Browsers:
    """Opens pages, and keeps what they complain of or ask other hosts for."""

    def __init__(self, browser):
        self._browser, self.complaints = browser, []

    async def blank(self, **options):
        options = {"viewport": {"width": 1200, "height": 760}, "locale": "en-GB", **options}
        return await self.page_in(await self._browser.new_context(**options))

    async def page_in(self, context):
        page = await context.new_page()
        page.set_default_timeout(PATIENCE * 1000)
        page.on("console", self._note_message)
        page.on("pageerror", lambda error: self.complaints.append(error.stack))
        page.on("request", self._note_request)
        return page

    async def signed_in(self, agent, conversation="", **options):
        page = await self.blank(**options)
        await page.goto(f"{agent.listen_url}/#key={agent.key}&open={conversation}")
        await expect(page.locator("main h1")).to_be_attached()
        return page

    def excuse(self, pattern):
        """Chromium itself logs each request that fails, also those that the test meant to."""
        self.complaints[:] = [each for each in self.complaints if not re.search(pattern, each)]

    def _note_message(self, message):
        if message.type in ("error", "warning"):
            self.complaints.append(f"{message.text} at {message.location['url']}")

    def _note_request(self, request):
        if not re.match(r"(blob:)?https?://127\.0\.0\.1:", request.url):
            self.complaints.append(f"asked for {request.url}")


@pytest.fixture(scope="session", autouse=True)
def compiled_driver(tmp_path_factory):
    """Each test starts Playwright's driver, which Node.js would compile anew every time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NODE_COMPILE_CACHE", str(tmp_path_factory.mktemp("node-cache")))
        yield


@pytest.fixture(scope="session")
def chromium():
    engine = Chromium()
    yield engine
    engine.stop()


@pytest.fixture(scope="session")
def firefox(tmp_path_factory):
    engine = Firefox(tmp_path_factory.mktemp("firefox"))
    yield engine
    engine.stop()


@pytest.fixture(scope="session")
def webkit(tmp_path_factory):
    engine = WebKit(tmp_path_factory.mktemp("webkit"))
    yield engine
    engine.stop()


@pytest.fixture
async def browsers(chromium):
    async with async_playwright() as playwright:
        browser = await playwright.chromium.connect_over_cdp(chromium.debugging_url)
        browsers = Browsers(browser)
        yield browsers
        complaints = browsers.complaints[:]
        await browser.close()  # only the contexts that were made here
    assert complaints == []


@pytest.fixture
async def lasting_profile(tmp_path):
    """On a phone. The other contexts are private windows, which show no notifications."""
    async with async_playwright() as playwright:
        context = await playwright.chromium.launch_persistent_context(
            tmp_path / "profile",
            executable_path=installed("chromium", "chromium-browser"),
            args=OFFLINE,
            permissions=["notifications"],
            **PHONE,
        )
        yield context
        await context.close()


@pytest.fixture(params=WAYS)
def way(request):
    return request.param


@pytest.fixture
def visit(way, request):
    """Apart from `tabs`, since an async fixture cannot ask for another by name."""
    if way == "phone":
        return partial(request.getfixturevalue("chromium").visit, is_phone=True)
    return request.getfixturevalue(way).visit


@pytest.fixture
async def tabs(way, visit):
    errors = []
    async with visit(errors) as new_profile:
        yield Tabs(way, new_profile, errors)
    assert errors == []


@pytest.fixture
async def network():
    async with Network() as network:
        yield network
