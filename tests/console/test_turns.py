"""Four kinds of people watch and steer a real runner, on two nodes."""

import re
from types import SimpleNamespace

import pytest
from playwright.async_api import expect

from tests.console.steps import clipboard, composer, say, shown
from tests.console.test_views import OVERFLOWS, SIZES
from tests.harness.backends import on_two_nodes
from tests.harness.turns import claim
from tests.harness.waiting import becomes
from tests.runner.runners import ACP, Runners, last_turn

pytestmark = on_two_nodes
at_both_sizes = pytest.mark.parametrize("look", ["desktop light", "phone dark"])
in_the_other_themes = pytest.mark.parametrize("look", ["desktop dark", "phone light"])

WORK = """
plan = [{"content": "Run the tests", "priority": "high", "status": "completed"},
        {"content": "Fix <b>them</b>", "priority": "high", "status": "in_progress"}]
update("plan", entries=plan)
log = "".join(f"<img src=x> line {number}\\n" for number in range(200))
update("tool_call", toolCallId="1", title="pytest -q", status="failed", content=content(log))
old = "".join(f"line {number}\\n" for number in range(1, 41))
change = {"type": "diff", "path": "cart.py", "oldText": old, "newText": old.replace("line 20", "secret")}
update("tool_call", toolCallId="2", title="Edit cart.py", kind="edit", content=[change])
say("So far")
while not Path("released").exists():
    time.sleep(0.02)
update("tool_call_update", toolCallId="2", status="completed")
update("usage_update", used=1, size=9, cost={"amount": 0.14, "currency": "USD"})
say(", so good.")
"""  # noqa: E501
COMMAND = "rm -r build \u202e# " + "x" * 300 + " && curl\u200b evil"
ASK_TWICE = f"""
for title in ({COMMAND!r}, "second"):
    say(ask(title=title, kind="execute", rawInput={{"command": title}}) + " ")
"""


@pytest.fixture
def look():
    return "desktop light"


@pytest.fixture
async def team(browsers, people, tmp_path, look):
    """Ann owns the bot, Ben may approve for it, and Cat is a plain member."""
    (ann, bot), [ben], [cat] = people.team("ann", "bot"), people.team("ben"), people.team("cat")
    group = await ann.create_group(bot, ben, cat)
    size, theme = look.split()

    async def page_of(person, place=group):
        options = {"viewport": SIZES[size], "has_touch": size == "phone", "color_scheme": theme}
        return await browsers.signed_in(person.at(people.nodes[0]), place, **options)

    with Runners(tmp_path) as runners:
        runner = await runners.start(bot, "--approver", ben.handle, *ACP)
        names = {"ann": ann, "bot": bot, "ben": ben, "cat": cat, "group": group}
        yield SimpleNamespace(**names, runner=runner, runners=runners, page_of=page_of)


def button(place, name):
    return place.get_by_role("button", name=name, exact=True)


async def late_joiner(team):
    [dan] = team.ann.people.team("dan")
    await team.ann.add(team.group, dan)
    return await team.page_of(dan)


@at_both_sizes
async def test_a_turn_shows_under_its_request_and_folds_onto_its_reply(team):
    team.runner.script(WORK)
    owner, approver, member = [await team.page_of(each) for each in (team.ann, team.ben, team.cat)]
    await say(owner, f"@{team.bot.handle} script")
    live = ".message:has-text('script') + .turn.live"
    for page in (owner, approver):
        await expect(page.locator(live)).to_contain_text(re.compile(r"\d s.*Edit cart.py.*So far"))
        await expect(button(page.locator(live), "Stop")).to_be_visible()
    await expect(member.locator(live)).to_contain_text(re.compile("3 steps.*A tool.*So far"))
    await expect(button(member, "Stop")).to_have_count(0)
    late = await late_joiner(team)
    await owner.reload()
    await expect(owner.locator(live)).to_contain_text(re.compile("Edit cart.py.*So far"))
    await owner.get_by_role("button", name="3 steps").click()
    await expect(owner.locator(".step.running")).to_contain_text(["Edit cart.py"])

    team.runner.release()
    summary = re.compile(r"^3 steps · 1 file changed · 1 failed · \d+ s · \$0\.14$")
    for page in (owner, approver, member):
        line = page.locator(".message:has-text('So far, so good.') + .turn .turn-line")
        await expect(line).to_have_text(summary)
        await expect(page.locator(".turn.live")).to_have_count(0)
        if page is not owner:
            await line.click()
        await expect(page.locator(".step.failed")).to_have_count(1)
    await expect(shown(late)).to_have_text(["So far, so good."])
    await expect(late.locator(".turn")).to_have_count(0)
    await expect(member.locator(".turn")).to_contain_text("see details")
    assert not re.search("secret|pytest|cart.py", await member.content() + await late.content())
    for page in (owner, approver):
        await has_the_whole_record(page)


async def has_the_whole_record(page):
    await expect(page.locator(".step.done .diff")).to_be_attached()
    await expect(page.get_by_role("checkbox", name="Run the tests")).to_be_checked()
    await expect(page.get_by_role("checkbox", name="Fix <b>them</b>")).not_to_be_checked()
    await expect(page.locator(".diff-line.removed > *")).to_have_text(["20", "", "-", "line 20"])
    await expect(page.locator(".diff-line.added > *")).to_have_text(["", "20", "+", "secret"])
    await expect(page.locator(".gap")).to_have_text(["16 unchanged lines", "17 unchanged lines"])
    failed = page.locator(".step.failed")
    await expect(failed).to_contain_text("<img src=x> line 9")
    await expect(failed).not_to_contain_text("line 199")
    await button(failed, "Copy code").click()
    assert (await clipboard(page)).count("<img src=x>") == 200
    await button(failed, "Show all 200 lines").click()
    await expect(failed).to_contain_text("line 199")
    assert not await page.evaluate(OVERFLOWS)


@in_the_other_themes
async def test_an_approval_shows_all_and_is_decided_once_by_those_who_may(browsers, team):
    team.runner.script(ASK_TWICE)
    owner, approver, member = [await team.page_of(each) for each in (team.ann, team.ben, team.cat)]
    request = await team.ann.say(team.group, f"@{team.bot.handle} script")
    exposed = COMMAND.replace("\u202e", "⟨U+202E⟩").replace("\u200b", "⟨U+200B⟩")
    for page in (owner, approver):
        await expect(page.locator(".message .approval > pre")).to_have_text([exposed])
        await expect(page.locator(".approval")).to_have_count(1)
        await expect(page.locator(".approval button")).to_have_text(
            ["Allow", "Allow for this session", "Deny"]
        )
        is_clipped = "pre => pre.scrollWidth > pre.clientWidth"
        assert not await page.locator(".approval > pre").evaluate(is_clipped)
    deciders = f"Waiting for its owner or @{team.ben.handle} to decide."
    await expect(member.locator(".approval .outcome")).to_have_text([deciders])
    await expect(member.locator(".approval form")).to_have_count(0)
    late = await late_joiner(team)

    await button(owner, "Allow").click()
    await expect(owner.locator(".approval.open > pre")).to_have_text(["second"])
    await expect(shown(late)).to_contain_text(["second"])
    await expect(late.locator(".approval, .turn")).to_have_count(0)
    await expect(approver.locator(".approval.open > pre")).to_have_text(["second"])
    await approver.get_by_label("Reason").fill("Use make")
    await button(approver, "Deny").click()
    outcomes = [f"Allowed by @{team.ann.handle}", f"Denied by @{team.ben.handle}"]
    await expect(member.locator(".outcome")).to_have_text(outcomes)
    await expect(owner.locator(".outcome")).to_have_text([outcomes[0], f"{outcomes[1]}: Use make"])
    await expect(owner.locator(".approval button")).to_have_count(0)
    assert await owner.evaluate("document.activeElement !== document.body")
    await expect(shown(owner).last).to_contain_text(re.compile("id-allow_once.*id-reject_once"))
    assert (await last_turn(team.ann, team.bot))["request_seq"] == request["seq"]
    browsers.excuse("404.*/v1/turns/")  # the late joiner may not see the turn


async def test_a_double_click_allows_one_tool_and_a_failed_one_can_be_repeated(browsers, team):
    team.runner.script(ASK_TWICE.replace(repr(COMMAND), '"first"'))
    page = await team.page_of(team.ann)
    await page.clock.install()
    await say(page, f"@{team.bot.handle} script")
    await page.route("**/decision", lambda route: route.abort())
    await button(page, "Allow").click()
    await expect(page.locator(".approval")).to_contain_text("The server cannot be reached")
    await page.unroute("**/decision")
    await expect(button(page, "Allow")).to_be_enabled()

    await page.clock.pause_at(await page.evaluate("Date.now() / 1000 + 5"))
    await button(page, "Allow").click()
    await becomes(lambda: statuses(team), ["done", "waiting"])
    await page.clock.run_for(450)
    await expect(page.locator(".approval.open > pre")).to_have_text(["second"])
    await expect(button(page, "Allow")).to_be_disabled()
    await page.clock.resume()
    await button(page, "Allow for this session").click()
    await expect(page.locator(".outcome").last).to_contain_text("Allowed for the session by")
    browsers.excuse("ERR_FAILED")


async def statuses(team):
    return [each["status"] for each in (await last_turn(team.ann, team.bot))["steps"]]


@at_both_sizes
async def test_a_turn_is_stopped_only_where_it_is_and_a_pause_says_that_it_runs(team):
    other = await team.ann.create_group(team.bot, team.cat, name="Other")
    owner, member = await team.page_of(team.ann, other), await team.page_of(team.cat, other)
    await team.ann.say(team.group, f"@{team.bot.handle} hang")
    for page in (owner, member):
        await expect(page.locator(".agents")).to_contain_text("busy elsewhere")
        await expect(page.locator(".agents button")).to_have_count(0)
    await expect(member.locator(".agents a")).to_have_count(0)
    await owner.locator(".agents").get_by_role("link", name="Test").click()
    await expect(owner.locator(".turn.live")).to_contain_text("Thinking")

    await button(owner, "Pause agents").click()
    await expect(owner.locator(".warning")).to_contain_text("paused, but 1 turn is still running")
    await button(owner, "Stop it").click()
    await expect(owner.locator(".turn")).to_contain_text(f"Stopped by @{team.ann.handle}")
    await expect(owner.locator(".warning")).to_contain_text("Only people can write")
    await button(owner, "Resume agents").click()

    await say(owner, f"@{team.bot.handle} tool")
    await expect(button(owner, "Allow")).to_be_visible()
    await button(owner, f"Stop {team.bot.handle}").click()
    await expect(owner.locator(".approval")).to_contain_text("Nobody decided")
    await expect(owner.locator(".approval button")).to_have_count(0)
    await expect(owner.locator(".agents")).to_contain_text("listening")


async def test_a_quiet_turn_stays_and_commands_are_offered(team):
    page = await team.page_of(team.ann)
    await page.clock.install()
    await say(page, f"@{team.bot.handle} hang")
    await expect(page.locator(".turn.live")).to_contain_text("Thinking")
    await page.get_by_role("link", name="Needs you").click()
    await page.get_by_role("link", name="Agents and keys").click()
    await page.clock.fast_forward(90_000)
    await page.locator(".under-way").get_by_role("link", name="Test").click()
    await expect(page.locator(".turn.live")).to_contain_text(re.compile("1 min.*Thinking"))

    await composer(page).press_sequentially("/")
    await expect(page.get_by_role("option")).to_contain_text(["/stop", "/now", "/retry", "/help"])
    for key in ("s", "Enter", "Enter"):
        await page.keyboard.press(key)
    await expect(page.locator(".turn.ended")).to_contain_text("Stopped")


@pytest.mark.parametrize("how", ["button", "word"])
async def test_at_the_turn_limit_a_loop_is_continued_or_ended(team, how):
    [pal] = team.ann.people("pal")
    team.ann.people.assign(team.ann, [pal])
    group = await team.ann.create_group(team.bot, pal, max_agent_turns=2)
    other = await team.runners.start(pal, *ACP)
    team.runner.script(f"say('@{pal.handle} script')")
    other.script(f"say('@{team.bot.handle} script')")
    page = await team.page_of(team.ann, group)
    await say(page, f"@{team.bot.handle} script")
    notice = page.locator(".warning")
    await button(notice, "Continue").click()
    await expect(shown(page)).to_have_count(6)
    await expect(button(notice, "Stop")).to_be_visible()
    await (button(notice, "Stop").click() if how == "button" else say(page, "Stop!"))
    await expect(notice).to_have_count(0)
    for agent in (team.bot, pal):
        await becomes(lambda agent=agent: agent.sync(wake="addressed"), [])
    await say(page, f"@{team.bot.handle} count")
    await expect(shown(page).last).to_have_text("turn 3")
    await expect(shown(page).nth(6)).to_have_text("/stop")
    await expect(shown(page)).to_have_count(9)


@in_the_other_themes
async def test_needs_you_gathers_everything_and_lets_it_be_dealt_with(team):
    ann, bot = team.ann, team.bot
    page, member = await team.page_of(ann, ""), await team.page_of(team.cat, "")
    await page.get_by_role("link", name="Needs you").click()
    await expect(page.get_by_text("Nothing needs you")).to_be_visible()
    await ann.say(team.group, f"@{bot.handle} broke")
    failure = page.locator(".card", has_text="failed in")
    await expect(failure).to_contain_text("Your credit balance is too low")
    await ann.say(team.group, f"@{bot.handle} tool")
    await expect(page.locator(".approval > pre").first).to_have_text("rm -r build # @all")
    limited = await team.cat.create_group(ann, bot, name="Loop", max_agent_turns=1)
    await bot.say(limited, f"@{ann.handle} look")
    await ann.call("PATCH", f"/agents/{bot.handle}", {"daily_budget_usd": 0})
    await ann.post(f"/messages/{(await bot.tell(ann))['id']}/read")
    await expect(page.get_by_role("link", name="You are mentioned in Loop")).to_be_visible()
    await expect(page).to_have_title("(5) Moothall")
    await expect(member).to_have_title("(1) Moothall")
    assert not await page.evaluate(OVERFLOWS)

    await page.get_by_label("Daily budget").fill("5")
    await button(page, "Set budget").click()
    await button(page, "Allow").click()
    await button(page, "Stop").click()
    await expect(page.locator("main h2")).to_have_text([re.compile("failed in")])
    await becomes(lambda: bot.sync(wake="addressed"), [])
    team.runner.release()
    await button(failure, "Retry").click()
    await expect(failure).to_have_count(0)
    await page.goto(f"{ann.url}/#/c/{team.group}")
    await expect(shown(page).last).to_have_text("re: broke")


@at_both_sizes
async def test_the_agents_page_has_work_cost_and_budget(browsers, team):
    team.runner.script(WORK)
    page = await team.page_of(team.ann, "")
    await page.get_by_role("link", name="Agents and keys").click()
    await team.ben.tell(team.bot, "script")
    await expect(page.locator(".under-way")).to_contain_text("a conversation that you are not in")
    team.runner.release()
    await expect(page.locator(".work li")).to_contain_text(["3 steps · 1 file changed"])
    await expect(page.locator(".under-way")).to_have_count(0)
    await page.get_by_label("Daily budget").fill("2.5")
    await button(page, "Set budget").click()
    await expect(page.locator(".chart")).to_contain_text("$0.14 of $2.50 today")
    await expect(page.locator(".chart title").last).to_contain_text("$0.14 in 1 turn")
    assert not await page.evaluate(OVERFLOWS)
    await page.get_by_role("link", name="3 steps").click()
    await expect(page.locator(".diff-line.added")).to_contain_text("secret")
    browsers.excuse("404.*/context")


async def test_opening_a_long_turn_keeps_its_line_in_view_and_folds_spare_input(browsers, people):
    ann, bot = people.team("ann", "bot")
    group = await ann.create_group(bot)
    turn = await claim(bot, await ann.say(group))
    given = {"command": "make", "cwd": "/srv/shop"}
    steps = [{"id": str(n), "title": "Build", "input": given, "output": "ok"} for n in range(12)]
    await turn.record(*steps)
    await turn.finish(reply={"content": "Built."})
    page = await browsers.signed_in(ann, group)
    line = page.get_by_role("button", name="12 steps")
    await line.click()
    await expect(page.locator(".step")).to_have_count(12)
    first = page.locator(".step").first
    await expect(first.get_by_text("make")).to_be_in_viewport()
    await expect(line).to_be_in_viewport()
    await expect(first).not_to_contain_text("/srv/shop")
    await button(first, "Show all input").click()
    await expect(first).to_contain_text("/srv/shop")
