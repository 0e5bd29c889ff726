"""`server.client.places`, whose functions took an `Api`."""

from collections.abc import Callable

from moothall._terminal import places
from server.compat.api import Api, Json, interruptible


@interruptible()
def resolve(api: Api, where: str) -> str:
    return places.resolve(api.client, where)


@interruptible()
def address(api: Api, where: str) -> Json:
    return api.client._thread.run(lambda: api.client._client._address(where))


@interruptible()
def conversation_id(api: Api, where: str) -> str:
    return api.client._thread.run(lambda: api.client._client._conversation_id(where))


@interruptible()
def matcher(api: Api, where: str) -> Callable[[Json], bool]:
    matches = places.matcher(api.client, places.existing(api.client, where))
    return lambda message: matches(message["conversation_id"])
