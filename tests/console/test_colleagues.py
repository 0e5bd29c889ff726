"""A colleague comes in by a link, adds a device, and hears of an approval with no tab open."""

import io
import json

import zxingcpp
from PIL import Image
from playwright.async_api import expect

from tests.console.engines.chromium import PHONE
from tests.console.pages import button, open_view
from tests.console.steps import say, shown
from tests.harness.backends import on_one_store, on_two_nodes
from tests.harness.push import KEYS, opened
from tests.harness.turns import claim, waiting
from tests.harness.waiting import becomes

# A real subscription would be made with the browser's maker.
SUBSCRIBE = """subscription => {
    const own = {toJSON: () => subscription, unsubscribe: () => localStorage.removeItem("asked")};
    PushManager.prototype.getSubscription = async () => localStorage.asked && own;
    PushManager.prototype.subscribe = async ({applicationServerKey}) => {
        localStorage.asked = applicationServerKey;
        return own;
    };
}"""
# Asked for its notifications while one is on its way to the screen, Chromium may forget that one.
WATCH_SHOWING = """() => {
    const show = registration.showNotification.bind(registration);
    registration.showNotification = (...given) =>
        show(...given).then(() => (self.outcome = "shown"), (error) => (self.outcome = `${error}`));
}"""
# Only a real click may open a window, so the address is handed to the test.
CLICK = """async () => {
    const [notification] = await registration.getNotifications();
    return new Promise((resolve) => {
        clients.openWindow = async (url) => resolve(url);
        const event = new NotificationEvent("notificationclick", {notification});
        dispatchEvent(Object.assign(event, {waitUntil() {}}));
    });
}"""
SHOWN = """async () => (await registration.getNotifications())
    .map(({title, body, actions}) => [title, body, actions.length])"""


async def link_from(page, label):
    """As a phone's camera would read it."""
    await button(page, label).click()
    picture = page.get_by_role("img", name="QR code")
    await picture.evaluate("image => image.decode()")
    url = zxingcpp.read_barcode(Image.open(io.BytesIO(await picture.screenshot()))).text
    await expect(page.get_by_label("Link", exact=True)).to_have_value(url)
    await button(page, "Close").click()
    return url


async def sign_out(place, page):
    await button(place, "Sign out").click()
    await button(page.get_by_role("dialog"), "Sign out").click()


@on_two_nodes
async def test_a_colleague_joins_on_a_phone_and_manages_a_second_device(browsers, people):
    [ann] = people.team("ann")
    people.let_invite(ann)
    group, handle = await ann.create_group(name="Shop"), ann.handle.replace("ann", "ben")
    await ann.say(group, "Before")
    anns = await open_view(browsers, ann, f"settings/{group}")
    invitation, phone = await link_from(anns, "Invite a colleague"), await browsers.blank(**PHONE)
    await expect(anns.locator(".invitations > li")).to_have_count(1)
    await phone.goto(invitation)
    await expect(phone.locator("main")).to_contain_text(f"@{ann.handle} has invited you to Shop.")
    await phone.get_by_label("Choose a handle").fill(ann.handle)
    await button(phone, "Join").click()
    await expect(phone.get_by_role("alert")).to_contain_text("This handle is taken")
    await phone.get_by_label("Choose a handle").fill(handle.capitalize())
    await button(phone, "Join").click()
    await say(phone, "Hello")
    await expect(shown(phone)).to_have_text(["Hello"])
    await expect(anns.locator(".invitations > li")).to_have_count(0)

    await phone.get_by_role("link", name="Back").click()
    await phone.get_by_role("link", name="Devices and colleagues").click()
    await button(phone.locator(".devices"), "Sign out").click()
    await expect(phone.get_by_role("dialog")).to_contain_text("This is your last way in")
    await button(phone, "Cancel").click()
    link, laptop = await link_from(phone, "Add a device"), await browsers.blank()
    await laptop.goto(invitation)
    await expect(laptop.get_by_role("alert")).to_contain_text(f"been used. Ask @{ann.handle}")
    await laptop.get_by_role("link", name="Sign in another way").click()
    await laptop.get_by_label("sign-in link").fill(link)
    await button(laptop, "Sign in").click()
    await expect(laptop.locator("h1")).to_have_text(f"Sign in as {handle}")
    await button(laptop, "Sign in").click()
    await expect(laptop.locator(".list")).to_contain_text("Hello")
    await expect(phone.locator(".devices > li")).to_have_count(2)
    for page in (phone, laptop):
        assert "ac_live_" not in await page.content() + page.url

    await sign_out(phone.locator(".devices > li").last, phone)
    await expect(laptop.locator("h1")).to_have_text("Sign in to Moothall")
    await expect(phone.locator(".devices > li")).to_have_count(1)
    await sign_out(phone.locator(".devices"), phone)
    await expect(phone.locator("h1")).to_have_text("Sign in to Moothall")

    async def keys():
        return (await people.operator.get(f"/agents/{handle}/keys"))["data"]

    await becomes(keys, [])
    browsers.excuse("409|410|401")


@on_one_store
async def test_a_lost_answer_and_a_reload_still_sign_the_device_in(browsers, network, people):
    [ann] = people.team("ann")
    group, made = await ann.create_group(name="Shop"), await ann.post("/agents/me/sign-in-links")
    route, page = await network.to(ann), await browsers.blank()
    await page.goto(f"{route.url}/#/sign-in/{made['code']}/{group}")
    route.lose_answer("POST", "/sign-in$")
    await button(page, "Sign in").click()
    await expect(page.get_by_role("alert")).to_contain_text("cannot be reached")
    await page.reload()
    await expect(page.locator("main h1")).to_have_text("Shop")
    another = await ann.post("/agents/me/sign-in-links")
    await page.goto(f"{route.url}/#/sign-in/{another['code']}")
    await button(page, "Continue").click()
    await expect(page.locator("main h1")).to_have_text("Needs you")
    assert len((await ann.get("/agents/me/keys"))["data"]) == 1
    browsers.excuse("net::ERR|410")


async def deliver(context, message):
    """Hands it to the service worker, as the browser does with what a push service has sent."""
    session, found = await context.new_cdp_session(await context.new_page()), []
    session.on(
        "ServiceWorker.workerRegistrationUpdated", lambda e: found.extend(e["registrations"])
    )
    await session.send("ServiceWorker.enable")

    async def is_known():
        return bool(found)

    await becomes(is_known, True)
    to = {"origin": found[0]["scopeURL"], "registrationId": found[0]["registrationId"]}
    await session.send("ServiceWorker.deliverPushMessage", to | {"data": json.dumps(message)})


@on_two_nodes
async def test_an_approval_reaches_a_phone_with_no_tab_open(
    browsers, lasting_profile, people, receiver
):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot, name="Shop")
    context = lasting_profile
    subscription = json.dumps({"endpoint": receiver.url, "keys": KEYS})
    await context.add_init_script(f"window.PushManager && ({SUBSCRIBE})({subscription})")
    page = await browsers.page_in(context)
    await page.goto(f"{ann.listen_url}/#key={ann.key}")
    await page.get_by_role("link", name="Devices and colleagues").click()
    await button(page, "Switch push on").click()
    await expect(page.get_by_text("Push is on for this device")).to_be_visible()
    key = await page.evaluate("localStorage.asked")
    session = await context.new_cdp_session(page)
    assert (await session.send("Page.getInstallabilityErrors"))["installabilityErrors"] == []
    await page.close()

    turn = await claim(bot, await ann.say(group))
    await turn.record(waiting())
    [worker] = context.service_workers
    await worker.evaluate(WATCH_SHOWING)
    await deliver(context, opened(await receiver.post(), key))
    await becomes(lambda: worker.evaluate("self.outcome"), "shown")
    title = f"{bot.handle} asks for approval in Shop"
    await becomes(lambda: worker.evaluate(SHOWN), [[title, "rm -rf build", 0]])
    page = await browsers.page_in(context)
    await page.goto(await worker.evaluate(CLICK))
    await expect(page.locator(".approval > pre")).to_have_text("rm -rf build")
    assert (await turn.seen_by(ann))["status"] == "waiting"
    await button(page, "Allow").click()
    await turn.becomes(ann, "running")
    assert await page.evaluate("caches.keys()") == []
    fetched = await page.reload()
    assert not fetched.from_service_worker

    await page.get_by_role("link", name="Back").click()
    await button(page, "Sign out").click()
    await becomes(lambda: ann.get("/push/subscriptions"), {"data": []})


@on_one_store
async def test_where_push_cannot_work_the_page_says_why(browsers, people):
    [ann] = people.team("ann")
    for circumstance, advice in (
        ("Object.defineProperty(window, 'isSecureContext', {value: false})", "an https address"),
        ("navigator.standalone = false", "Add to Home Screen"),
        ("delete window.PushManager", "This browser has no push"),
    ):
        page = await browsers.blank()
        await page.add_init_script(circumstance)
        await page.goto(f"{ann.url}/#key={ann.key}")
        await page.get_by_role("link", name="Devices and colleagues").click()
        await expect(page.locator("main")).to_contain_text(advice)
        await expect(button(page, "Switch push on")).to_have_count(0)
