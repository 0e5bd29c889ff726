import re

import pytest
from playwright.async_api import async_playwright, expect

from tests.harness.services import installed
from tests.harness.waiting import PATIENCE

# Chromium would otherwise call its maker's hosts.
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
]

expect.set_options(timeout=PATIENCE * 1000)


class Browsers:
    """Opens pages, and keeps what they complain of or ask other hosts for."""

    def __init__(self, browser):
        self._browser, self.complaints = browser, []

    async def blank(self, **options):
        options = {"viewport": {"width": 1200, "height": 760}, "locale": "en-GB", **options}
        page = await (await self._browser.new_context(**options)).new_page()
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
        if not re.match(r"(blob:)?http://127\.0\.0\.1:", request.url):
            self.complaints.append(f"asked for {request.url}")


@pytest.fixture
async def browsers():
    chromium = installed("chromium", "chromium-browser")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        browsers = Browsers(browser)
        yield browsers
        complaints = browsers.complaints[:]
        await browser.close()
    assert complaints == []
