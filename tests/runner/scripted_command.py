"""An agent for `moothall run --json`. The last word of each request says what it is to do."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path


def note(name, value):
    with Path(name).open("a") as file:
        file.write(json.dumps(value) + "\n")


def leave_a_child():
    """One that ignores SIGTERM, and holds the agent's standard output."""
    note("pids", subprocess.Popen(["sh", "-c", "trap '' TERM; exec sleep 600"]).pid)


note("pids", os.getpid())
prompt = json.load(sys.stdin)
requests = [each for each in prompt["messages"] if each["for_you"]]
words = [each["text"].split()[-1] for each in requests]
if "child" in words or "hang" in words:
    leave_a_child()
note("prompts", prompt)

match sys.argv[1:] or words[-1:]:
    case ["fail"]:
        sys.exit("a secret went wrong")
    case ["flaky"] if len(Path("prompts").read_text().splitlines()) < 3:
        sys.exit("not yet")
    case ["hang"]:
        time.sleep(600)
    case ["pass"]:
        print("PASS")
    case ["nothing"]:
        pass
    case ["long"]:
        print("é" * 200_000)
    case ["insist"]:
        print(f"@{requests[-1]['sender']['handle']} your turn")
    case ["wait"]:
        print("Thinking", flush=True)
        while not Path("released").exists():
            time.sleep(0.01)
        print("Done")
    case _:
        print("re:", *words)
