"""A team's file as people really save it, and as they get it wrong."""

import codecs

import pytest

from moothall import Error
from moothall._team import reading
from moothall._team.options import options_of
from tests.harness.installation import ROOT

HEAD = 'name = "Café"\nowner = "ann"\n'
AGENT = HEAD + '[agents.builder]\ncommand = "date"\n'
SCHEDULE = HEAD + '[schedules.standup]\ntext = "go"\n'


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "moothall.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return reading.read(path)

    return read


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + AGENT.encode(),
        AGENT.replace("\n", "\r\n"),
        AGENT.replace("\n", "\r"),
        AGENT.encode("utf-16"),
        AGENT.replace('"ann"', '" @Ann"').replace("builder", '"@Builder"'),
        AGENT.replace('"date"', '["date"]'),
    ],
)
def test_it_reads_the_same_however_it_was_saved(read, saved):
    assert read(saved) == read(AGENT)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (AGENT.encode("latin-1"), "line 1 is not utf-8 text; save the file as UTF-8"),
        (AGENT.replace('"date"', "“date”"), "line 4 is not TOML.*straight quotes"),
        (AGENT.replace('"date"', "date"), "line 4 is not TOML.*double quotes"),
        (AGENT.replace("builder", "@builder"), "line 3 is not TOML.*leave the @ out"),
        (AGENT.replace("command", "comand"), "agents.builder.comand is not a key.*`command`"),
        (AGENT + "approval-timeout = 5", "approval-timeout is not a key.*`approval_timeout`"),
        (AGENT.replace("agents", "agent"), "agent is not a key; did you mean `agents`"),
        (AGENT + 'owner = "ben"', "agents.builder.owner belongs at the top"),
        (HEAD + '[[agents]]\ncommand = "date"', r"agents must be a table: write \[agents.NAME\]"),
        ('name = "x"', "owner is required"),
        (AGENT + '[hooks.Builder]', "hooks.Builder has the same handle as agents.builder"),
        (AGENT.replace("builder", "ann"), "agents.ann has the same handle as owner"),
        (AGENT.replace("builder", "my_bot"), "agents.my_bot is not a valid handle: use 3 to 30"),
        (AGENT.replace("date", "date | wc"), r"command has `\|`, but is not run by a shell"),
        (AGENT.replace("date", "A=1 date"), "command starts with a variable"),
        (AGENT.replace("date", ""), "agents.builder.command should have at least 1 item"),
        (AGENT + "daily_budget_usd = true", "daily_budget_usd should be a valid number"),
        (AGENT + 'approval_timeout = "5m"', 'must be a number of seconds, or "never"'),
        (AGENT + "acp = true\njson = true", "json cannot be combined with acp"),
        (AGENT + 'approvers = ["builder"]', "approvers has builder, who is no person"),
        (AGENT + f'env.KEY = "ac_live_{"a" * 48}"', "env.KEY holds a Moothall key"),
        (AGENT + 'env.MOOTHALL_URL = "x"', "env.MOOTHALL_URL is set for each agent"),
        (SCHEDULE + 'cron = "9:00"\ntimezone = "UTC"', r'standup.cron must be.*"0 9 \* \*'),
        (SCHEDULE + 'cron = "0 9 * * *"', "standup.timezone is required, such as"),
        (SCHEDULE + 'cron = "0 9 * * *"\ntimezone = "Berlin"', 'did you mean "Europe/Berlin"'),
    ],
)  # fmt: skip
def test_a_wrong_file_names_the_line_or_the_key(read, text, complaint):
    with pytest.raises(Error, match=complaint):
        read(text)


def test_paths_and_the_environment(read, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", "/home/a b")
    lines = """command = "~/bin/run 'a | b'"\ncwd = "~/my shop"\nstate_dir = "kept"
    allow = "@Alerts, ben"\nenv = {MODEL_KEY = "${SECRET}", DEBUG = true, PRICE = "$5"}"""
    table = read(AGENT.replace('command = "date"', lines)).agents["builder"]
    own = {"SECRET": "s", "ANN": "ac_live_1", "MOOTHALL_ADMIN_TOKEN": "t", "DATABASE_URL": "u"}
    options = options_of(tmp_path / "moothall.toml", "builder", table, own)
    assert options.command == ["/home/a b/bin/run", "a | b"]
    assert (str(options.directory), options.state_directory) == (
        "/home/a b/my shop",
        tmp_path / "kept",
    )
    assert (options.allowed, options.approval_seconds) == ({"alerts", "ben"}, None)
    assert options.environment == {"SECRET": "s", "MODEL_KEY": "s", "DEBUG": "true", "PRICE": "$5"}
    for given, complaint in (({}, "SECRET, which is not set"), ({"SECRET": "ac_live_1"}, "a key")):
        with pytest.raises(Error, match=complaint):
            options_of(tmp_path, "builder", table, given)


def test_the_manuals_file_is_right(read):
    example = (ROOT / "docs/up.md").read_text().partition("```toml\n")[2].partition("```")[0]
    assert [*read(example).schedules] == ["standup"]
