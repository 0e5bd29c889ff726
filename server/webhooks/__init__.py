"""Sending webhooks: where they may go, one attempt, one webhook's series, and all of them."""
