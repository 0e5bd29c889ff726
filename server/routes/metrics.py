"""`/metrics`, for Prometheus."""

import asyncio

from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4
from starlette.requests import Request
from starlette.responses import Response

from server import errors
from server.errors import NoKey
from server.http.calls import RequestContext, presents
from server.monitoring import metrics
from store.errors import NotFound


async def endpoint(request: Request) -> Response:
    visit = await RequestContext.admit(request)
    token = visit.settings.metrics_token
    if token is None:
        return errors.response(NotFound("Metrics are off until MOOTHALL_METRICS_TOKEN is set."))
    if not presents(request, token):
        wrong = NoKey("Send MOOTHALL_METRICS_TOKEN in `Authorization: Bearer <token>`.")
        return errors.response(visit.charge() or wrong)
    return Response(await asyncio.to_thread(metrics.report), media_type=CONTENT_TYPE_PLAIN_0_0_4)
