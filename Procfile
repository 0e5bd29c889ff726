release: moothall migrate
web: moothall serve --host ${HOST:-0.0.0.0}
