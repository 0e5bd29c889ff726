release: moothall migrate
web: moothall serve --host ${HOST:-0.0.0.0} ${REDIS_URL:+--workers ${WEB_CONCURRENCY:-1}}
