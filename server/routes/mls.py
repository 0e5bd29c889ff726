"""Encrypted groups: the delivery service of MLS."""

from server.http.calls import Call
from server.http.routing import Routes
from store.groups.views import GroupDetail
from store.mls import commits as mls_commits
from store.mls import key_packages
from store.mls.commits import Committed, GroupInfo, NewCommit
from store.mls.key_packages import Claimed, NewPackages, Stock

route = Routes()


@route("POST", "/key-packages", 201)
async def upload(call: Call, body: NewPackages) -> Stock:
    """Upload key packages, and your signing key's fingerprint."""
    return await call.write(key_packages.upload, body)


@route("GET", "/key-packages", read_only=True)
async def stock(call: Call) -> Stock:
    """How many of your key packages are left."""
    return await call.read(key_packages.stock)


@route("POST", "/groups/{id}/key-packages/{handle}")
async def claim(call: Call, id: str, handle: str) -> Claimed:
    """Take one of a pending member's key packages."""
    return await call.write(key_packages.claim, id, handle)


@route("POST", "/groups/{id}/commit", 201)
async def commit(call: Call, id: str, body: NewCommit) -> Committed:
    """Send a commit. One wins each epoch."""
    return await call.write(mls_commits.commit, id, body)


@route("GET", "/groups/{id}/group-info", read_only=True)
async def group_info(call: Call, id: str) -> GroupInfo:
    """The latest GroupInfo, with which to return by an external commit."""
    return await call.read(mls_commits.group_info, id)


@route("POST", "/groups/{id}/reset")
async def reset(call: Call, id: str) -> GroupDetail:
    """Start a new MLS group, with every other member pending."""
    return await call.write(mls_commits.reset, id)
