"""`moothall run` as a process, and what the scripted agents leave behind."""

import asyncio
import json
import os
import signal
import sys
import textwrap
from contextlib import AbstractContextManager, suppress
from pathlib import Path

import psutil

from tests.harness.installation import FORKED, Node, clean_environment
from tests.harness.waiting import becomes, until

_HERE = Path(__file__).parent
COMMAND = ["--json", "--", sys.executable, "-IS", str(_HERE / "scripted_command.py")]
ACP = ["--acp", "--", sys.executable, "-IS", str(_HERE / "scripted_acp.py")]


async def eventually(condition, what):
    return await asyncio.to_thread(until, condition, what)


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


class Runner(Node):
    """Its agent notes in the runner's directory each prompt, and each process."""

    def __init__(self, agent, words, directory, env, command):
        self.directory = directory
        directory.mkdir(exist_ok=True)
        place = {"MOOTHALL_URL": agent.listen_url, "MOOTHALL_API_KEY": agent.key}
        place["XDG_STATE_HOME"] = str(directory.parent / "state")
        super().__init__([*command, "run", "--lease", "2", *words], env | place, directory)

    async def logs(self, text, times=1):
        def has_logged():
            has_ended = self.process.poll() is not None
            assert self.log.count(text) >= times or not has_ended, self.log
            return self.log.count(text) >= times

        await eventually(has_logged, f"{text!r} in the runner's log")

    @property
    def prompts(self):
        return self.notes("prompts")

    def notes(self, name):
        return [json.loads(line) for line in self._lines(name)]

    @property
    def pids(self):
        return [int(line) for line in self._lines("pids")]

    async def has_prompts(self, count):
        await eventually(lambda: len(self.prompts) >= count, f"{count} prompts")

    def script(self, code):
        """What the ACP agent runs for the word `script`."""
        (self.directory / "script.py").write_text(textwrap.dedent(code))

    @property
    def jobs(self):
        """The processes in its directory that are neither the runner nor a supervisor."""
        found = []
        for each in psutil.process_iter(["cwd", "cmdline", "status"]):
            is_here = each.info["cwd"] == str(self.directory) and each.info["status"] != "zombie"
            if is_here and each.pid != self.process.pid:
                found.append(" ".join(each.info["cmdline"] or ()))
        return [each for each in found if "supervisor.py" not in each]

    def release(self):
        """Lets the turns that were told to `wait` go on."""
        (self.directory / "released").touch()

    @property
    def last_active(self):
        file = self.directory / "prompts"
        return file.stat().st_mtime if file.exists() else 0

    def kill_agents(self, number=signal.SIGKILL):
        for pid in self.pids:
            with suppress(OSError):  # the directory shows that the number is not another's by now
                if Path(f"/proc/{pid}/cwd").readlink() == self.directory:
                    os.kill(pid, number)

    def _lines(self, name):
        file = self.directory / name
        return file.read_text().split("\n")[:-1] if file.exists() else []


class Runners(AbstractContextManager):
    def __init__(self, directory):
        self._directory, self._started = directory, []

    def launch(self, agent, *words, env=None, name="", command=FORKED):
        directory = self._directory / f"{agent.handle}{name}"
        self._started.append(Runner(agent, words, directory, env or clean_environment(), command))
        return self._started[-1]

    async def start(self, agent, *words, **options):
        runner = self.launch(agent, *words, **options)
        await runner.logs("is listening")
        return runner

    def __exit__(self, *_):
        for runner in self._started:
            runner.kill()
            runner.kill_agents()
        for runner in self._started:
            assert "Traceback" not in runner.log, runner.log


async def said_by(agent, reader, conversation_id):
    history = await reader.history(conversation_id)
    return [each for each in history if each["sender"] == agent.handle and each["type"] != "system"]


async def answers(agent, reader, conversation_id, count):
    """Once there are that many, and the agent is done with all that addressed it."""

    async def how_many():
        return len(await said_by(agent, reader, conversation_id))

    await becomes(how_many, count)
    await becomes(lambda: agent.sync(wake="addressed"), [])
    return await said_by(agent, reader, conversation_id)


async def next_from(agent, socket):
    while (message := await socket.message())["sender"] != agent.handle or (
        message["type"] == "system"
    ):
        pass
    return message


async def last_turn(reader, agent):
    """With its steps."""
    [turn] = (await reader.get("/turns", agent=agent.handle, limit=1))["data"]
    return await reader.get(f"/turns/{turn['id']}")


class Talk:
    """A person's side of a conversation with an agent."""

    def __init__(self, person, agent, group, socket):
        self.person, self.agent, self.group, self.socket = person, agent, group, socket

    @classmethod
    async def start(cls, person, agent, group):
        return cls(person, agent, group, await person.socket())

    async def say(self, text, **fields):
        return await self.person.say(self.group, text, **fields)

    async def hear(self):
        return await next_from(self.agent, self.socket)

    async def hear_text(self):
        return (await self.hear())["content"].get("text")

    async def ask(self, text):
        await self.say(text)
        return await self.hear_text()

    async def turn(self):
        return await last_turn(self.person, self.agent)

    async def steps(self, *names):
        return [tuple(each.get(name) for name in names) for each in (await self.turn())["steps"]]
