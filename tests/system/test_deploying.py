"""The commands and settings in the deployment files, run without Docker and without systemd."""

import configparser
import json
import re
import shlex
import subprocess
import tomllib

import pytest
import yaml

from tests.harness.installation import ADMIN_TOKEN, BIN, ROOT
from tests.harness.people import Agent, People
from tests.harness.services import free_port
from tests.harness.waiting import PATIENCE, until
from tests.server.process.test_lifetime import workers_of


def docker_command(prefix):
    joined = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
    program, *words = json.loads(re.search(rf"^{prefix}CMD (.*)", joined, re.MULTILINE)[1])
    return [BIN / program, *(word.replace("0.0.0.0", "127.0.0.1") for word in words)]


def test_the_images_health_check_passes_once_its_server_is_up(install):
    installation = install(PORT=str(free_port()))

    def is_healthy():
        options = {"env": installation.env, "capture_output": True, "timeout": PATIENCE}
        return not subprocess.run(docker_command("HEALTHCHECK .*?"), **options).returncode

    assert not is_healthy()
    installation.launch(docker_command("")).wait_until_ready()
    assert is_healthy()


def test_the_image_is_given_all_that_the_package_is_built_from():
    copies = re.findall(r"^COPY (.*) \S+$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    copied = set(" ".join(copies).split())
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    assert {*packages, project["project"]["readme"], "pyproject.toml"} <= copied


async def test_composes_nodes_hear_each_other_with_its_settings(install, postgres, redis):
    services = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]
    first, second = (services[name]["environment"] for name in ("node1", "node2"))
    ours = {"DATABASE_URL": postgres.new_database(), "REDIS_URL": redis.url}
    assert (first, ours.keys() - first.keys()) == (second, set())
    installation = install(**first | ours, MOOTHALL_PUBLIC_URL="https://chat.example.com")
    assert installation.run("doctor", MOOTHALL_PUBLIC_URL="").returncode == 0
    async with People(installation, installation.serve_many(2)) as people:
        alice, bob = people("alice", "bob")
        socket, sent = await bob.socket(), await alice.tell(bob)
        assert (await socket.message())["id"] == sent["id"]


def test_the_units_command_serves_and_stops_in_a_way_that_systemd_calls_clean(install):
    unit = configparser.ConfigParser()
    unit.read(ROOT / "deploy/moothall.service")
    command = shlex.split(unit["Service"]["ExecStart"].replace("/usr/local/bin", str(BIN)))
    assert install(PORT="0").launch(command).wait_until_ready().terminate() in (0, -15)


@pytest.mark.parametrize(("with_redis", "workers"), [(True, 2), (False, 0)])
async def test_the_procfile_takes_web_concurrency_and_gives_a_first_key(
    install, postgres, redis, with_redis, workers
):
    """Hosts set WEB_CONCURRENCY by themselves, even where there is no Redis for the workers."""
    installation = install(
        DATABASE_URL=postgres.new_database(),
        REDIS_URL=redis.url * with_redis,
        MOOTHALL_ADMIN_TOKEN=ADMIN_TOKEN,
        WEB_CONCURRENCY="2",
        HOST="127.0.0.1",
        PORT="0",
    )
    [web] = re.findall(r"^web: (.*)", (ROOT / "Procfile").read_text(), re.MULTILINE)
    node = installation.launch(["sh", "-c", f"exec {BIN}/{web}"]).wait_until_ready()
    until(lambda: len(workers_of(node)) == workers, "the workers")
    async with People(installation) as people:
        made = await people.operator.post("/agents", handle="ann", is_human=True)
        assert (await Agent(people, "ann", made["api_key"]).get("/agents/me"))["is_human"]
