"""Rules that the client and the server share: encodings, settings, TLS and help pages."""
