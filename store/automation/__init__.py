"""Messages that nobody types: schedules and incoming webhooks."""
