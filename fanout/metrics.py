"""What delivery reports to Prometheus."""

from prometheus_client import Counter, Gauge, Histogram

from store.db.metrics import SECONDS

LAG = Histogram(
    "moothall_follower_lag_seconds",
    "The age of the oldest message in each dispatch.",
    buckets=SECONDS,
)

_REFILLS = Counter("moothall_refills", "Reads of the store in place of live news.", ["by"])
FOLLOWER_REFILLS, CONNECTION_REFILLS = _REFILLS.labels("follower"), _REFILLS.labels("connection")

_SLOW_READERS = Counter("moothall_slow_readers", "Times that a peer backed up.", ["outcome"])
WAITED_FOR, CLOSED = _SLOW_READERS.labels("waited_for"), _SLOW_READERS.labels("closed")

WITHOUT_REDIS = Gauge(
    "moothall_without_redis", "Processes that cannot reach Redis.", multiprocess_mode="livesum"
)
