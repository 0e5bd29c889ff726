"""Pasted text is stored and copied exactly, and no character of a message is hidden."""

import random
import re
import subprocess

from tests.console import chat
from tests.console.chat import BOX, row, says, send, written
from tests.console.tabs import in_chromium, on_desktops
from tests.harness.backends import on_one_store
from tests.harness.waiting import becomes

pytestmark = on_one_store

OUTPUTS = [
    "# step 0\n+ make all\n> tsc\nbuilt app@1.0.0",
    "+----+-----+\n| id | who |\n+----+-----+\n|  1 | ann |\n+----+-----+",
    "\tQ1\tQ2\nnorth\t1\t2\nsouth\t3\t4",
    'Traceback (most recent call last):\n  File "a.py", line 1\nKeyError: 1\n\n'
    "During handling of the above exception, another exception occurred:\n\n"
    'Traceback (most recent call last):\n  File "a.py", line 3\nValueError: 2',
    "| check | command | result |\n|---|---|---|\n| lint | a || b | FAILED |",
    "- removed()\n+ added()",
]
# What texts are made of: Markdown's marks, odd spaces and line endings, and other scripts.
PIECES = [
    *("```", "````", "`", "~~~", "**", "*", "_", "__", "~~", "#", "# ", "> ", "- ", "+ ", "1. "),
    *("|", "|---|", "[", "](", ")", "![", "<", ">", "\\", "&amp;", "<b>", "===", "---", "- [x] "),
    *("\n", "\n", "\n", "\n\n", "\r\n", "\r", " ", " ", "    ", "\t", "\xa0", "\u2028", "\u200b"),
    *("\x1b[31m", "\x07", "\u202e", "\ufeff", "e\u0301", "👩‍💻", "日本語", "עברית", "@all", "@"),
    *("diff --git a/x b/x\n", "@@ -1 +1 @@\n", "https://a.example/b", "$ ls", "f(x);", "a", "7"),
]
DRAW_ALL = """async (texts) => {
    const [{render, h}, {Markdown}] =
        await Promise.all([import("preact"), import("./console/views/message/markdown.js")]);
    return texts.map((text) => {
        const place = document.createElement("div");
        render(h(Markdown, {text, whole: text}), place);
        return place.textContent;
    });
}"""
PASTE_ALL = """async (texts) => {
    const {fenced, fieldsOf} = await import("./console/lib/writing/pasting.js");
    return texts.map((text) => {
        const block = fenced(text, "");
        return fieldsOf({text: block ?? text, isPaste: Boolean(block)}, {to: "x"}).content.text;
    });
}"""


def made_up_texts(seed, count, pieces=PIECES):
    """Each also has words that occur nowhere else in it."""
    chance = random.Random(seed)

    def text():
        parts = chance.choices(pieces, k=chance.randint(1, 40))
        for number in range(chance.randint(1, 5)):
            parts.insert(chance.randint(0, len(parts)), f"word{number}z")
        return "".join(parts)

    return [text() for _ in range(count)]


def git(directory, *words, **options):
    command = ["git", "-C", directory, "-c", "core.autocrlf=false", *words]
    return subprocess.run(command, check=True, capture_output=True, **options).stdout


async def paste_and_send(tab, text, recipient):
    await recipient.empty_inbox()
    await tab.click(BOX)
    await tab.paste(text)
    await tab.wait_for(f"{BOX}:not(:placeholder-shown)")
    await send(tab)
    await becomes(recipient.owed_texts, [text])
    [message] = await recipient.sync()
    return message


async def copies(tab, press, text):
    await tab.evaluate("() => navigator.clipboard.writeText('something else')")
    await press
    await becomes(tab.copied, text)


async def test_a_pasted_diff_comes_back_by_either_button_and_applies(
    tabs, alice, bob, group, tmp_path
):
    git(tmp_path, "init")
    file = tmp_path / "a.py"
    file.write_text("old = 1\n\n")
    git(tmp_path, "add", ".")
    file.write_text("new = 2 \n\n")
    diff = git(tmp_path, "diff", "--no-color").decode()
    assert diff.endswith("\n \n")
    tab = await tabs.open(bob, group)
    message = await paste_and_send(tab, diff, alice)
    await copies(tab, tab.click(f"{row(message)} button", "Copy code"), diff)
    await copies(tab, chat.choose(tab, message, "Copy raw text"), diff)
    git(tmp_path, "apply", "--reverse", input=(await tab.copied()).encode())
    assert file.read_text() == "old = 1\n\n"

    await chat.write(tab, "Try this:")
    await tab.paste(diff)
    await says(tab, ".composer", "Pasted as code")
    await send(tab)
    await says(tab, "[data-seq]", "Try this:")
    await copies(tab, tab.click("[data-seq]:last-of-type button", "Copy code"), diff)


async def test_any_pasted_text_is_copied_back_byte_for_byte(tabs, alice, bob, group):
    # WebKit's own clipboard changes these before any page sees them.
    pieces = [e for e in PIECES if tabs.engine != "webkit" or not re.search("[\r\xa0]", e)]
    tab = await tabs.open(bob, group)
    for text in made_up_texts(tabs.engine + str(tabs.is_phone), 8, pieces):
        message = await paste_and_send(tab, text, alice)
        await copies(tab, chat.choose(tab, message, "Copy raw text"), text)


@in_chromium
async def test_no_paste_is_changed_and_no_word_is_hidden(tabs, bob):
    tab, texts = await tabs.open(bob), made_up_texts(1, 2000)
    assert await tab.evaluate(PASTE_ALL, texts) == texts
    for text, shown in zip(texts, await tab.evaluate(DRAW_ALL, texts), strict=True):
        assert re.findall(r"word\dz", shown) == re.findall(r"word\dz", text), text


async def test_output_without_a_fence_reads_as_it_was_written(tabs, alice, bob, group):
    said = [await alice.say(group, text) for text in OUTPUTS]
    tab = await tabs.open(bob, group)
    await chat.is_loaded(tab)
    for message, text in zip(said, OUTPUTS, strict=True):
        assert await tab.texts(f"{row(message)} .markdown pre") == [text]
    assert await tab.texts(".markdown :is(a, li, blockquote, .heading, table)") == []


@on_desktops
async def test_one_key_takes_a_paste_out_of_its_code_block(tabs, bob, group):
    tab = await tabs.open(bob, group)
    await tab.click(BOX)
    await tab.paste(OUTPUTS[0])
    await becomes(lambda: written(tab), f"```\n{OUTPUTS[0]}\n```\n")
    await tab.press("Control+z")
    await becomes(lambda: written(tab), OUTPUTS[0])


@in_chromium
async def test_every_message_can_be_shown_as_plain_text(tabs, alice, bob, group):
    await alice.say(group, "# A **bold** [claim](https://a.example)")
    tab = await tabs.open(bob, group)
    await chat.shows(tab, "A bold claim (https://a.example)")
    await tab.click("label", "Plain text")
    await tab.reload()
    await becomes(lambda: tab.texts(".raw"), ["# A **bold** [claim](https://a.example)"])
