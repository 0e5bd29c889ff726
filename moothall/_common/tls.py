"""Whom to trust when dialling out."""

import ssl
from functools import cache

import certifi


@cache
def client_context() -> ssl.SSLContext:
    """The public authorities, and those of the system or of SSL_CERT_FILE and SSL_CERT_DIR too."""
    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    return context
