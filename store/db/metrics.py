"""What the store reports to Prometheus."""

from prometheus_client import Counter, Histogram

SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)

COMMITS = Histogram(
    "moothall_commit_seconds", "From asking for the log's lock to being on disk.", buckets=SECONDS
)
ENTRIES = Counter("moothall_log_entries", "Messages and events that this server wrote to the log.")
FAILURES = Counter("moothall_store_failures", "Transactions that failed for an outage.")
