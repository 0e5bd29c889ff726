"""Odd values, one at a time, in every field of every route, frame and tool, on both databases.

By default it takes a fixed sample. `ODD_INPUT=all` takes every pair of field and value.
"""

import os

import pytest

from tests.harness.people import People
from tests.input.fields import every_field
from tests.input.sweep import Sweep

WHOLE = os.environ.get("ODD_INPUT") == "all"
ONE_IN = 211  # a prime, so that the sample meets every value
PARTS = 20 if WHOLE else 1  # so that the whole can use several cores, and reports as it goes


def cases(field_number, field):
    """Names of odd values. None is the valid request, which shows that the field is reached."""
    names = field.odd_names()
    if WHOLE:
        return [None, *names]
    first = field_number * len(names)
    sample = [name for number, name in enumerate(names, first) if number % ONE_IN == 0]
    # What the two databases differ on most.
    return [None, *(["2**63", "true", "false"] if field.is_number else ["NUL"]), *sample]


@pytest.fixture
async def sweep(install, postgres, redis, mailbox, receiver):
    settings = {
        "MOOTHALL_SMTP_URL": mailbox.url,
        "MOOTHALL_WEBHOOK_ALLOW": "127.0.0.1",
        "MOOTHALL_TRUSTED_PROXIES": "127.0.0.1",
        "MOOTHALL_ADDRESS_RATE_LIMIT": "off",
    }
    on_sqlite = install(**settings)
    on_postgres = install(**settings, DATABASE_URL=postgres.new_database(), REDIS_URL=redis.url)
    on_sqlite.serve()
    on_postgres.serve()
    async with People(on_sqlite) as one, People(on_postgres) as other:
        yield Sweep([one, other], mailbox, receiver)


@pytest.mark.timeout(3600 if WHOLE else None)
@pytest.mark.parametrize("part", range(PARTS))
async def test_no_odd_value_gets_a_5xx_and_both_databases_agree(sweep, part):
    faults = []
    for number, field in list(enumerate(every_field()))[part::PARTS]:
        for odd_name in cases(number, field):
            if fault := await sweep.fault_with(field, odd_name):
                faults.append(f"{field} with {odd_name or 'a valid value'}: {fault}")
    assert not faults, "\n".join(faults)
