"""Filling a store for an earlier release, which can open only what its own code wrote."""

import asyncio
from contextlib import closing

from bench import nodes
from bench.api import Api
from bench.filling import Location, handles_of
from bench.processes import output_of
from bench.shapes import Group, Shape
from store.groups.fields import MAX_HANDLES

_AGENTS_AT_ONCE = 5_000  # a command line is only so long


def with_groups(command: str, location: Location, shape: Shape) -> list[Group]:
    """The groups of `filling.with_groups`, made through the release's command and its API."""
    groups = [handles_of(number, shape.group_size) for number in range(shape.groups)]
    keys = _new_agents(command, location, [handle for group in groups for handle in group])
    settings = {"MOOTHALL_MAX_GROUP_MEMBERS": str(max(100, shape.group_size))}
    with nodes.serving(location, settings, baseline=command) as (port,):
        return asyncio.run(_new_groups(port, groups, keys))


def _new_agents(command: str, location: Location, handles: list[str]) -> dict[str, str]:
    keys = []
    for start in range(0, len(handles), _AGENTS_AT_ONCE):
        words = [command, "agent", "create", *handles[start : start + _AGENTS_AT_ONCE]]
        keys += output_of(words, location.settings()).split()
    return dict(zip(handles, keys, strict=True))


async def _new_groups(port: int, groups: list[list[str]], keys: dict[str, str]) -> list[Group]:
    with closing(await Api.open(port)) as api:
        return [await _new_group(api, creator, others, keys) for creator, *others in groups]


async def _new_group(api: Api, creator: str, others: list[str], keys: dict[str, str]) -> Group:
    key, listener_keys = keys[creator], [keys[handle] for handle in others]
    for each in listener_keys:  # so that they join without an invite
        await api.ask("POST", "/contacts", each, handle=creator)
    group_id = (await api.ask("POST", "/groups", key, name="load"))["id"]
    for start in range(0, len(others), MAX_HANDLES):
        joining = others[start : start + MAX_HANDLES]
        await api.ask("PATCH", f"/groups/{group_id}", key, add_members=joining)
    (latest,) = await api.ask("GET", f"/messages/{group_id}?limit=1", key)
    for each in listener_keys:  # a listener starts with nothing waiting
        await api.acknowledge(each, latest["delivery_id"])
    return Group(group_id, key, listener_keys)
