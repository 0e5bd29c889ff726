"""The ways in which users get the server: the demo, the README, the wheel and the Procfile."""

import json
import os
import re
import shutil
import subprocess
import sys

import httpx
import pytest

from server.settings import variables
from tests.harness.installation import BIN, METRICS_TOKEN, ROOT
from tests.harness.manual import python_examples
from tests.harness.services import free_port
from tests.harness.waiting import PATIENCE, until


@pytest.fixture
def demo(install):
    """The installation, and what its first start printed."""
    installation = install(MOOTHALL_WEBHOOK_ALLOW="127.0.0.1", MOOTHALL_METRICS_TOKEN=METRICS_TOKEN)
    return installation, installation.serve("--demo")


def shell(installation, line):
    options = {"env": installation.env, "timeout": PATIENCE, "text": True}
    return subprocess.run(["sh", "-c", line], check=True, capture_output=True, **options).stdout


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_demos_two_lines_deliver_a_message_after_absence_and_live(demo):
    installation, node = demo
    listen, send = re.findall(r"^curl .*", node.log, re.MULTILINE)
    earlier = json.loads(shell(installation, send))
    listener = installation.launch(["sh", "-c", listen])
    until(lambda: earlier["id"] in listener.log, "the backlog")
    later = json.loads(shell(installation, send.replace("hi-", "again-")))
    until(lambda: later["id"] in listener.log, "the live message")
    assert listener.log.count('"text":"Hello, Bob"') == 2


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_readmes_example_of_the_published_client_runs(demo):
    installation, node = demo
    _, example = python_examples("README.md")
    assert example.count("base_url=") == example.count("Client(") == example.count("127.0.0.1:8000")
    exports = dict(re.findall(r"^export (\w+)=(.*)", node.log, re.MULTILINE))
    program = example.replace("127.0.0.1:8000", f"127.0.0.1:{node.port}")
    send = re.findall(r"^curl .*", node.log, re.MULTILINE)[1]
    shell(installation, send)
    listener = installation.launch([sys.executable, "-u", "-c", program], **exports)
    until(lambda: listener.log.count("Hello, Bob") == 1, "the backlog")
    shell(installation, send.replace("hi-", "again-"))
    until(lambda: listener.log.count("Hello, Bob") == 2, "the live message")


def test_the_wheel_serves_from_outside_the_checkout(install, tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    shutil.unpack_archive(next(tmp_path.glob("*.whl")), site, "zip")
    installation = install(PYTHONPATH=str(site))
    program = "import server.cli, store; print(store.__file__, flush=True); server.cli.main()"
    node = installation.serve("--demo", command=[sys.executable, "-c", program])
    assert str(site) in node.log
    assert node.readiness()["store"] == "ok"
    for path in ("/", "/console/vendor/preact.js", "/console/lib/api.js", "/docs"):
        assert httpx.get(node.url + path, trust_env=False).is_success


def test_the_procfile_releases_and_serves_under_honcho(install, postgres, redis):
    installation = install(DATABASE_URL=postgres.new_database(), REDIS_URL=redis.url)
    shutil.copy(ROOT / "Procfile", installation.directory)
    settings = {"PATH": f"{BIN}:{installation.env['PATH']}", "HOST": "127.0.0.1"}
    release = installation.launch([BIN / "honcho", "start", "release"], **settings)
    assert release.process.wait(PATIENCE) == 0
    assert "is up to date" in release.log
    port = free_port()
    web = installation.launch([BIN / "honcho", "start", "web"], PORT=str(port), **settings)
    try:
        assert web.wait_until_ready().port == port
        assert web.readiness() == {"status": "ok", "store": "ok", "redis": "ok"}
    finally:
        web.terminate()  # honcho's children have process groups of their own


def run_examples(demo, page, only=""):
    """Runs a page's shell blocks in order, and returns what they print."""
    installation, node = demo
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    exports = re.findall(r"^export .*", node.log, re.MULTILINE)
    # Another moothall on the caller's PATH must not stand in for the one under test.
    start = f"set -e; cd '{installation.directory}'; PATH='{BIN}':{os.defpath}"
    examples = [on_loopback(block, node) for block in blocks if only in block]
    return shell(installation, "\n".join([start, *exports, *examples]))


def on_loopback(script, node):
    script = script.replace("https://agents.example.com", node.url)  # a webhook's receiver
    return script.replace("http://127.0.0.1:8000", node.url).replace(".venv/bin", str(BIN))


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_examples_in_the_docs_run_in_order(demo):
    directory = demo[0].directory
    assert '"handle":"alice"' in run_examples(demo, "protocol.md")
    assert "moothall_connections{" in run_examples(demo, "operations.md", only="curl")
    assert '"display_name":"Alice"' in run_examples(demo, "agents.md")
    assert run_examples(demo, "retention.md").endswith('"group_expiry_seconds":3600}')
    assert '"seq":' in run_examples(demo, "waiting.md")
    assert '"title":"rm -r build","output":"removed"' in run_examples(demo, "turns.md")
    assert '"complete":' in run_examples(demo, "search.md")
    assert "alice: Build is green" in run_examples(demo, "terminal.md")
    assert run_examples(demo, "files.md").endswith("The notes.\n")
    assert re.search(r'{"deleted_at":"[^"]+"}$', run_examples(demo, "groups.md"))
    assert (directory / "invite.png").read_bytes().startswith(b"\x89PNG")
    assert '"active":true' in run_examples(demo, "webhooks.md")
    assert '"owner":"ann"' in run_examples(demo, "teams.md")
    assert run_examples(demo, "automation.md").endswith("}ok")
    with_curl = {page.stem for page in ROOT.glob("docs/*.md") if "\ncurl " in page.read_text()}
    ran = {"protocol", "operations", "agents", "retention", "turns", "files", "groups", "webhooks"}
    ran |= {"automation", "search", "teams", "terminal", "waiting"}
    assert with_curl <= {*ran, "people"}  # whose one example names an outside server


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_readmes_two_lines_deliver_a_message(demo):
    installation, node = demo
    listen, send = re.findall(r"^curl (?:.*\\\n)*.*", (ROOT / "README.md").read_text(), re.M)
    exports = "\n".join(re.findall(r"^export .*", node.log, re.MULTILINE))
    listener = installation.launch(["sh", "-c", f"{exports}\n{on_loopback(listen, node)}"])
    shell(installation, f"{exports}\n{on_loopback(send, node)}")
    until(lambda: "Hello, Bob" in listener.log, "the message")


@pytest.mark.parametrize("source", ["README.md", "the demo's output"])
def test_the_first_agent_answers_with_no_model(demo, source):
    installation, node = demo
    text = (ROOT / source).read_text() if source.endswith(".md") else node.log
    [seating] = re.findall(r"^MOOTHALL_.* run -- date$", text, re.MULTILINE)
    exports = dict(re.findall(r"^export (\w+)=(.*)", node.log, re.MULTILINE))
    installation.env |= exports | {"MOOTHALL_URL": node.url, "MOOTHALL_API_KEY": exports["ALICE"]}
    installation.launch(["sh", "-c", seating.replace(" .venv/bin", f" {BIN}")])
    shell(installation, f"{BIN}/moothall send Demo '@bob what time is it?'")
    heard = shell(installation, f"{BIN}/moothall wait --wake addressed")
    assert re.search(r"bob.*: .*\d\d:\d\d", heard)


def test_the_manual_names_every_setting():
    manual = (ROOT / "docs/operations.md").read_text()
    assert set(re.findall(r"^\| `([A-Z0-9_]+)` \|", manual, re.MULTILINE)) == set(variables())


def test_the_example_team_claims_each_task_once_and_finishes_it(demo):
    installation, node = demo
    installation.env["MOOTHALL_URL"] = node.url
    (installation.directory / "examples").symlink_to(ROOT / "examples")
    *lines, last = run_examples(demo, "../examples/task-team/README.md").splitlines()
    claims = sorted(re.findall(r"^(\S+): I'll (.*)\.$", "\n".join(lines), re.MULTILINE))
    results = sorted(re.findall(r"^(\S+): (.*) = .*$", "\n".join(lines), re.MULTILINE))
    assert (claims, len({task for _, task in claims}), len(lines)) == (results, 5, 10)
    assert last.startswith("All 5 tasks are done")
