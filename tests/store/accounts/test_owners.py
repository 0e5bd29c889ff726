import json
import uuid

from tests.harness.installation import failure
from tests.harness.people import Agent, People, broken_rule, invalid_field, refusal, texts


def new_handle():
    return f"new-{uuid.uuid4().hex[:10]}"


async def test_one_command_and_one_send_put_an_instruction_in_three_inboxes(install, backend):
    installation = install(**backend())
    made = installation.run(
        "team", "create", "Night", "--human", "@Ann", "one", "two", "three", "--json"
    )
    team = json.loads(made.stdout)
    installation.serve()
    async with People(installation) as people:
        ann, *agents = (Agent(people, *each) for each in team["keys"].items())
        await ann.say(team["group_id"], "@all begin")
        assert [agent.handle for agent in agents] == ["one", "two", "three"]
        for agent in agents:
            last = (await agent.sync(wake="addressed"))[-1]
            assert (texts([last]), last["context"]["sender"]["is_human"]) == (["@all begin"], True)
            assert (await agent.get("/agents/me"))["owner"] == "ann"
        group = await ann.get(f"/groups/{team['group_id']}")
        assert (group["created_by"], group["max_agent_turns"]) == ("ann", 30)
        assert [each["is_human"] for each in group["members"]] == [True, False, False, False]

        again = installation.run("team", "create", "Day", "--human", "ann", "one", "four").stdout
        assert again.count("export MOOTHALL_URL=http://127.0.0.1:8000 MOOTHALL_API_KEY=") == 1
        key, group_id = again.partition("#key=")[2].split()[0].split("&open=")
        assert list(await Agent(people, "ann", key).roles(group_id)) == ["ann", "one", "four"]


def test_a_team_takes_over_no_account_and_is_made_whole_or_not_at_all(install):
    installation = install()
    installation.run("agent", "create", "stray")
    for words, problem in [
        (["--human", "ann", "new", "stray"], "moothall agent update stray --owner ann"),
        (["--human", "stray", "new"], "stray exists, and is not a person"),
        (["--human", "ann", "ann"], "also among the agents"),
        (["--human", "ann", "no handle"], "not a valid handle"),
    ]:
        assert problem in failure(installation.run("team", "create", "Team", *words))
    assert installation.sql("SELECT handle FROM agents") == [("stray",)]


def test_the_operator_makes_people_and_owners_from_the_command_line(install):
    installation = install()

    def accounts():
        return installation.sql("SELECT handle, is_human, owner FROM agents ORDER BY handle")

    installation.run("agent", "create", "--human", "ann")
    installation.run("agent", "create", "--owner", "@ann", "bot", "cat")
    assert accounts() == [("ann", True, None), ("bot", False, "ann"), ("cat", False, "ann")]
    for words, problem in [
        ("create --owner bot dog", "must be a person"),
        ("create --owner nobody dog", "names no account"),
        ("create --human --owner ann dog", "cannot be given for a person"),
        ("update ann --no-human", "while ann owns agents"),
    ]:
        assert problem in failure(installation.run("agent", *words.split()))
    installation.run("agent", "update", "cat", "--human")
    installation.run("agent", "update", "bot", "--owner", "cat")
    assert accounts() == [("ann", True, None), ("bot", False, "cat"), ("cat", True, None)]
    installation.run("agent", "delete", "cat")
    assert accounts()[1] == ("bot", False, None)


async def test_a_server_with_no_shell_gets_its_first_person_and_they_their_agents(people, alice):
    made = await people.operator.post("/agents", handle=new_handle(), is_human=True)
    person = Agent(people, made["agent"]["handle"], made["api_key"])
    made = await person.post("/agents", handle=new_handle(), display_name="Builder")
    agent = Agent(people, made["agent"]["handle"], made["api_key"])
    assert (made["agent"]["owner"], made["agent"]["is_human"]) == (person.handle, False)
    assert (await person.get("/agents"))["data"] == [await agent.get("/agents/me")]
    group = await person.post("/groups", name="Ours", members=[agent.handle])
    assert group["add_results"][0]["outcome"] == "joined"
    assert "is_human" not in (await agent.say(group["id"]))["context"]["sender"]
    assert (await alice.get(f"/agents/{person.handle}"))["is_human"]
    owners = [(await each.get(f"/agents/{agent.handle}"))["owner"] for each in (person, alice)]
    assert owners == [person.handle, None]
    everyone = await people.operator.get("/agents", cursor=alice.handle[:-1], limit=100)
    assert alice.handle in [each["handle"] for each in everyone["data"]]


async def test_only_the_operator_makes_a_person(people):
    (person, agent), [other] = people.team("person", "agent"), people.team("other")
    new = {"handle": new_handle()}
    assert broken_rule(await agent.request("POST", "/agents", new)) == "people_only"
    for more in ({"is_human": True}, {"owner": other.handle}):
        assert broken_rule(await person.request("POST", "/agents", new | more)) == "operator_only"
    owned_by_agent = await people.operator.request("POST", "/agents", new | {"owner": agent.handle})
    assert invalid_field(owned_by_agent) == "owner"
    changed = await agent.call("PATCH", "/agents/me", {"is_human": True, "owner": None})
    assert (changed["is_human"], changed["owner"]) == (False, person.handle)


async def test_a_person_has_a_limited_number_of_agents(own_people):
    people = await own_people(MOOTHALL_MAX_AGENTS_PER_OWNER="1")
    person, _ = people.team("person", "agent")
    assert refusal(await person.request("POST", "/agents", {"handle": "two"})) == (
        409,
        "LIMIT_REACHED",
    )
    assert refusal(await people.operator.request("GET", "/agents")) == (401, "INVALID_API_KEY")


async def test_an_owner_suspends_and_restores_but_not_against_the_operator(people):
    person, agent = people.team("person", "agent")
    suspend, restore = (f"/agents/{agent.handle}/{step}" for step in ("suspend", "restore"))
    socket = await agent.socket()
    assert (await person.post(suspend))["status"] == "suspended"
    assert (await socket.closing())[1] == 4403
    assert (await person.post(restore))["status"] == "active"
    for steps in ([person, people.operator], [people.operator, person]):
        for manager in steps:
            await manager.post(suspend)
        assert broken_rule(await person.request("POST", restore)) == "operators_suspension"
        assert refusal(await agent.request("GET", "/groups")) == (403, "AGENT_SUSPENDED")
        await people.operator.post(restore)
