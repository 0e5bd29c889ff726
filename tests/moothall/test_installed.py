"""The manual's examples, on the package as a user installs it."""

import re
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.harness.installation import ROOT, clean_environment
from tests.harness.manual import python_examples
from tests.harness.services import installed
from tests.harness.waiting import PATIENCE

SOURCES = ("moothall", "server", "fanout", "store")
FILES = ("pyproject.toml", "README.md", "LICENSE", ".gitignore")


def run(*command, **options):
    options = {"env": clean_environment(), "timeout": 4 * PATIENCE} | options
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done
    return done.stdout


def wheel(directory):
    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", directory, cwd=ROOT)
    return next(directory.glob("*.whl"))


def git_url(directory):
    """A repository of today's files, which may not be committed yet."""
    git = [installed("git"), "-C", directory, "-c", "user.name=Test", "-c", "user.email=t@invalid"]
    for name in SOURCES:
        shutil.copytree(ROOT / name, directory / name)
    for name in FILES:
        shutil.copy(ROOT / name, directory)
    for words in (["init"], ["add", "."], ["-c", "commit.gpgsign=false", "commit", "-m", "Add"]):
        run(*git, *words)
    return f"git+{directory.as_uri()}"


def environment_with(package, directory):
    """Its Python. The libraries come from the tests' own environment, so nothing is fetched."""
    venv.create(directory, symlinks=True)
    python = directory / "bin/python"
    [site] = directory.glob("lib/*/site-packages")
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    run(python, "-m", "pip", "install", "--ignore-installed", "--no-compile", *offline, package)
    assert (site / "moothall/py.typed").exists()
    assert str(site) in run(python, "-c", "import moothall; print(moothall)", cwd=directory)
    return python


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_examples_run_outside_the_checkout(install, tmp_path_factory, source):
    package = source(tmp_path_factory.mktemp("source"))
    python = environment_with(package, tmp_path_factory.mktemp("environment"))
    installation = install()
    node = installation.serve("--demo")
    keys = dict(re.findall(r"^export (\w+)=(.*)", node.log, re.MULTILINE))
    installation.env |= {"MOOTHALL_URL": node.url, "MOOTHALL_API_KEY": keys["ALICE"]}
    as_alice = {"env": installation.env, "cwd": installation.directory}
    first, bot, *rest = python_examples("docs/python.md")
    assert run(python, "-c", first, **as_alice) == "1 alice Build is green\n"

    terminal = python.with_name("moothall")
    for program in (bot, python_examples("README.md")[0]):
        running = installation.launch([python, "-c", program], MOOTHALL_API_KEY=keys["BOB"])
        seq = run(terminal, "send", "Demo", "@bob go", "--json", **as_alice).split('"seq": ')[1]
        answer = f"[Demo] bob (to {seq.partition(',')[0]}): On it."
        while answer not in run(terminal, "wait", **as_alice):
            pass
        running.kill()

    replies, file, events, group, error = (run(python, "-c", each, **as_alice) for each in rest)
    one, two, *again = replies.split()
    assert (again, int(two)) == ([one, two], int(one) + 1)
    assert (file, events) == ("All is well.\n\n", "alice said Is anyone watching?\n")
    assert (group, error) == ("['alice', 'tester']\n", "404 AGENT_NOT_FOUND\n")
