"""What agents write reads as it was written."""

# ruff: noqa: E501, RUF001

import codecs

from playwright.async_api import expect

from tests.console.steps import choose, clipboard, row_of, shown
from tests.harness.backends import on_one_store
from tests.harness.waiting import becomes

pytestmark = on_one_store

AS_WRITTEN = [
    'Traceback (most recent call last):\n  File "a/__init__.py", line 1, in <module>\n'
    "    f(*args, **kwargs)\n    ^^^^^^^^^^^^^^^^^^\nKeyError: '_x_'",
    "Error: no\n    at f (a.js:1)\n\tat Main.g(Main.java:2)",
    "  a: 1\n  b:\n      c: 2",
    "see __init__.py, __name__ and _private_name_, or a_b_c",
    r"C:\Users\me\.venv \\host\share\*.txt \d+\.\d* \(x\) \_",
    "src/**/*.py and tests/**/*.js, or *.py and *.js, or **/a/** and .*foo.*",
    "2*3*4, x**2 + y**2, f(*a) + g(*b), COUNT(*) or COUNT(*), [a-z]*[0-9]*",
    """split("*") or split("*"), /* one */ /* two */, ~/a ~/b""",
    "&lt;b&gt; &amp; &copy; https://example.com/a%20b_c_?x=1&copy=2",
    "Summary\n=======",
    "[info]: https://example.com/started",
    ">>> 1 + 1\n2",
    "* * * * * backup",
    "#!/bin/sh\n# a comment\n> out",
    "____ test_a ____\n>   assert a\n- 1",
    "--- a/x\n+++ b/x\n@@ -1 +1 @@\n-old\n+new\n # same",
]
FORMATTED = {
    "**bold** and *it* and _it_ and ~~no~~": "<strong>bold</strong> and <em>it</em> and <em>it</em> and <s>no</s>",
    "これは**「重要」**と**「緊急」**です": "これは<strong>「重要」</strong>と<strong>「緊急」</strong>です",
    "**注意：**text、API**重要**": "<strong>注意：</strong>text、API<strong>重要</strong>",
    "(**`a*b`**), ***both***. **Note:** it": "(<strong><code>a*b</code></strong>), <em><strong>both</strong></em>. <strong>Note:</strong> it",
    "**__init__.py** \x1b[31mred\x1b[0m\x07": "<strong>__init__.py</strong> red",
}
LOG = "".join(f"line {number} of the log\n" for number in range(2000))


async def test_only_what_is_meant_as_markdown_is_formatted(browsers, alice, bob, group):
    for text in [*AS_WRITTEN, *FORMATTED]:
        await alice.say(group, text)
    page = await browsers.signed_in(bob, group)
    await expect(shown(page)).to_have_count(len(AS_WRITTEN) + len(FORMATTED))
    seen = await shown(page).all_inner_texts()
    assert [each.rstrip("\n") for each in seen[: len(AS_WRITTEN)]] == AS_WRITTEN
    markup = await shown(page).evaluate_all("all => all.map(each => each.firstChild.innerHTML)")
    assert markup[len(AS_WRITTEN) :] == list(FORMATTED.values())


async def test_code_is_coloured_when_there_is_some_and_tasks_have_boxes(
    browsers, alice, bob, group
):
    await alice.say(group, "- [x] built\n- [ ] tested\n\n3. three\n7. seven")
    page = await browsers.signed_in(bob, group)
    await expect(page.get_by_role("checkbox", name="Done")).to_be_checked()
    await expect(page.get_by_role("checkbox", name="To do")).not_to_be_checked()
    await expect(page.locator("ol li").last).to_have_js_property("value", 7)
    async with page.expect_request("**/vendor/highlight.js"):
        await alice.say(group, "```python\nif a < b: pass\n```\n```diff\n-old\n+new\n```")
    await expect(page.locator(".hljs-keyword")).to_have_text(["if", "pass"])
    await expect(page.locator(".hljs-deletion, .hljs-addition")).to_have_text(["-old", "+new"])
    await page.get_by_role("button", name="Copy code").first.click()
    await becomes(lambda: clipboard(page), "if a < b: pass")


async def test_a_long_message_folds_and_is_copied_whole_or_raw(browsers, alice, bob, group):
    text = f"**Log**\x1b[0m\n```\n{LOG}```"
    message = await alice.say(group, text)
    page = await browsers.signed_in(bob, group)
    row = row_of(page, message)
    await expect(row.get_by_role("button", name="Show all")).to_be_attached()
    assert (await row.bounding_box())["height"] < page.viewport_size["height"]
    await row.get_by_role("button", name="Copy code").click()
    await becomes(lambda: clipboard(page), LOG.rstrip())
    await row.get_by_role("button", name="Show all").click()
    await expect(row).to_contain_text("line 1999")
    await expect(row.get_by_text("Log", exact=True)).to_be_in_viewport()
    await page.get_by_role("log").evaluate("box => box.scrollTop = -20000")
    await expect(row.get_by_role("button", name="Show less")).to_be_in_viewport()
    await row.get_by_role("button", name="Show less").click()
    await expect(row).to_be_in_viewport(ratio=1)
    await choose(page, message, "Show raw")
    await expect(row.locator(".raw")).to_contain_text("**Log**␛[0m\n```")
    await choose(page, message, "Copy raw text")
    await becomes(lambda: clipboard(page), text)


async def test_a_search_hit_opens_at_the_match(browsers, alice, bob, group):
    for fence in ("", "```python\n"):
        await alice.say(group, f"{fence}{LOG}{'wide ' * 300}needle{len(fence)}\n{LOG}")
    page = await browsers.signed_in(bob)
    for word in ("needle0", "needle10"):
        await page.get_by_label("Search messages").fill(word)
        await page.keyboard.press("Enter")
        await page.locator(".result").click()
        await expect(page.get_by_role("log").locator("mark")).to_have_text([word])
        await expect(page.get_by_role("log").locator("mark")).to_be_in_viewport()


async def test_a_text_file_has_a_preview(browsers, alice, bob, group):
    wide = codecs.BOM_UTF16_LE + "Größe".encode("utf-16-le")
    files = {LOG.encode(): "first 10 kB", wide: "Größe", b"\0\1": "not text"}
    page = await browsers.signed_in(bob, group)
    for content, expected in files.items():
        row = row_of(page, await alice.attach(group, await alice.upload(content)))
        await row.get_by_role("button", name="Preview").click()
        await expect(row).to_contain_text(expected)
    await expect(page.locator(".attachment pre").first).to_contain_text("line 3 of the log")
