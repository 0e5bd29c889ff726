from contextlib import AsyncExitStack

import pytest
from hypothesis import settings

pytest.register_assert_rewrite("tests.harness", "tests.clients")

from server.process.lifetime import tune_garbage_collector  # noqa: E402
from tests.harness.installation import ADMIN_TOKEN, Installation  # noqa: E402
from tests.harness.mailbox import Mailbox  # noqa: E402
from tests.harness.people import People  # noqa: E402
from tests.harness.receiver import Receiver  # noqa: E402
from tests.harness.services import S3, Postgres, Redis  # noqa: E402
from tests.harness.waiting import until  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips", action="store_true", help="count every skip as a failure, as CI does"
    )


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The fault tests mostly wait, so they should not be left to run alone at the end."""
    items.sort(key=lambda item: "test_under_traffic" not in item.nodeid)


def pytest_collection_finish():
    tune_garbage_collector()  # the tests' libraries hold a million objects


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return _judged((yield), item.config)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    return _judged((yield), collector.config)


def _judged(report, config):
    if report.skipped and not hasattr(report, "wasxfail") and config.getoption("--no-skips"):
        _, _, reason = report.longrepr
        report.outcome, report.longrepr = "failed", f"{reason} (--no-skips forbids skipping)"
    return report


@pytest.fixture(scope="session")
def postgres():
    server = Postgres("-c", "fsync=off")  # only a power cut would tell the difference
    yield server
    server.remove()


@pytest.fixture(scope="session")
def redis():
    server = Redis()
    yield server
    server.kill()


@pytest.fixture(scope="session")
def mailbox():
    server = Mailbox()
    yield server
    server.stop()


@pytest.fixture(scope="module")
def s3():
    """The settings for a local S3 server with an empty bucket."""
    server = S3()
    try:
        until(server.make_bucket, "the S3 server")
        yield server.settings
    finally:
        server.kill()


@pytest.fixture
async def receiver():
    async with Receiver() as receiver:
        yield receiver


@pytest.fixture
def own_redis():
    """A Redis that the test may kill."""
    server = Redis()
    yield server
    server.kill()


@pytest.fixture(scope="session", params=["sqlite", "postgres"])
def backend(request):
    """Makes the settings for a new, empty store."""
    if request.param == "sqlite":
        return dict
    postgres, redis = request.getfixturevalue("postgres"), request.getfixturevalue("redis")
    return lambda: {"DATABASE_URL": postgres.new_database(), "REDIS_URL": redis.url}


@pytest.fixture
def install(tmp_path_factory):
    """Makes installations of the test's own, with no node running yet."""
    made = []

    def install(**settings):
        made.append(Installation(tmp_path_factory.mktemp("installation"), **settings))
        return made[-1]

    yield install
    for installation in made:
        installation.close()
    for installation in made:
        installation.check_logs()


@pytest.fixture(scope="session")
def shared_installation(backend, mailbox, tmp_path_factory):
    """One node on SQLite, or two on PostgreSQL and Redis."""
    installation = Installation(
        tmp_path_factory.mktemp("shared"),
        **backend(),
        MOOTHALL_SMTP_URL=mailbox.url,
        MOOTHALL_ADMIN_TOKEN=ADMIN_TOKEN,
        MOOTHALL_WEBHOOK_ALLOW="127.0.0.1",
        MOOTHALL_ADDRESS_RATE_LIMIT="off",  # every test calls from the same address
    )
    with installation.serving(2 if "DATABASE_URL" in installation.env else 1):
        yield installation


@pytest.fixture
async def people(shared_installation):
    async with People(shared_installation) as people:
        yield people
    shared_installation.check_logs()


@pytest.fixture
async def own_people(install, backend):
    """Makes people on a node of the test's own, which has the given settings."""
    async with AsyncExitStack() as stack:

        async def own_people(**settings):
            installation = install(**backend(), **settings)
            installation.serve()
            return await stack.enter_async_context(People(installation))

        yield own_people


@pytest.fixture
def alice(people):
    return people("alice")[0]


@pytest.fixture
def bob(people):
    return people("bob")[0]


@pytest.fixture
def carol(people):
    return people("carol")[0]


@pytest.fixture
async def group(alice, bob):
    """Alice's group with Bob in it. Nobody is owed anything yet."""
    group = await alice.create_group(bob)
    await bob.empty_inbox()
    return group


@pytest.fixture(params=["websocket", "sse"])
def transport(request):
    return request.param
