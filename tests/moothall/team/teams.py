"""`moothall up` as a process, for a user with a home of their own."""

import json
import re
import sys
import textwrap
from contextlib import AsyncExitStack
from pathlib import Path
from types import SimpleNamespace

import psutil

from tests.harness.installation import FORKED, Installation
from tests.harness.people import Agent, People
from tests.harness.services import free_port
from tests.runner import runners
from tests.runner.runners import eventually, is_alive

HEAD = 'name = "Night shift"\nowner = "ann"\n'


def scripted(kind, *flags):
    """The lines of an agent's table."""
    script = Path(runners.__file__).with_name(f"scripted_{kind}.py")
    command = json.dumps([sys.executable, "-IS", str(script), *flags])
    return f"command = {command}\n{'acp' if kind == 'acp' else 'json'} = true\nlease = 2\n"


class Team(AsyncExitStack):
    def __init__(self, directory):
        super().__init__()
        self.home, self.folder, self.port = directory / "home", directory / "my shop", free_port()
        self.home.mkdir()
        self.folder.mkdir()
        self.user = Installation(self.folder, HOME=str(self.home), USER="Ann", LOGNAME="Ann")
        self.user.env = {
            k: v for k, v in self.user.env.items() if not k.startswith(("XDG", "MOOT"))
        }
        self.callback(self._end_all)

    def write(self, text, head=HEAD):
        (self.folder / "moothall.toml").write_text(head + textwrap.dedent(text))

    def launch(self, *words, **settings):
        self.up = self.user.launch([*FORKED, "up", "--port", str(self.port), *words], **settings)

    async def start(self, *words, listening=0, **settings):
        self.launch(*words, **settings)
        await self.logs("Open the console")
        await self.logs("is listening", listening)
        url, self.group = re.search(r"(http\S+)/#/sign-in/\w+/(\w+)", self.up.log).groups()
        assert "ac_live_" not in self.up.log
        people = await self.enter_async_context(People(self.user, [SimpleNamespace(url=url)]))
        key = settings.get("MOOTHALL_API_KEY") or self.saved["owner_keys"]["ann"]
        self.ann = Agent(people, "ann", key)

    @property
    def state(self):
        [file] = self.home.glob("**/team.json")
        return file.parent

    @property
    def saved(self):
        return [*json.loads((self.state / "team.json").read_text())["servers"].values()][-1]

    def agent(self, handle):
        return Agent(self.ann.people, handle, self.saved["keys"][handle])

    @property
    def hook_url(self):
        return re.search(r"http\S+/v1/hooks/\S+", self.up.log)[0]

    @property
    def changes(self):
        return re.findall(r" up +\| (.*)", self.up.log)

    async def logs(self, text, times=1):
        await runners.Runner.logs(self.up, text, times)

    @property
    def processes(self):
        return psutil.Process(self.up.process.pid).children(recursive=True)

    async def stop(self, number):
        """Until all of its processes have gone."""
        processes = self.processes
        self.up.process.send_signal(number)
        await eventually(lambda: self.up.process.poll() is not None, "the end of up")
        await eventually(lambda: not any(is_alive(each.pid) for each in processes), "its processes")

    async def hears(self, handle, count=1):
        """What that agent has said in the group."""
        said = await runners.answers(self.agent(handle), self.ann, self.group, count)
        return [each["content"]["text"] for each in said]

    def _end_all(self):
        self.user.close()
        for each in self.user.nodes:
            assert "Traceback" not in each.log, each.log
