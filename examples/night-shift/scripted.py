"""Stands in for a coding agent. It claims to have done its part, and hands the work on."""

import json
import sys

prompt = json.load(sys.stdin)
me, owner = prompt["you"]["handle"], prompt["you"]["owner"]
before, report = {
    "builder": ("alerts", "@tester I have a fix for this:"),
    "tester": ("builder", "@reviewer The tests pass with the fix for this:"),
    "reviewer": ("tester", f"@{owner} The fix for this is ready to merge:"),
}[me]
work = [
    message["text"].splitlines()[-1].removeprefix("> ")
    for message in prompt["messages"]
    if message["for_you"] and message["sender"]["handle"] in (before, owner)
]
# A reply from further down the line also wakes an agent, and needs no answer.
print(f"{report}\n> {'; '.join(work).replace('@', '')}" if work else "PASS")
