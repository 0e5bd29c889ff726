"""A certificate authority of the test's own."""

import ssl

import trustme


class Authority:
    def __init__(self, directory):
        self._authority, self.file = trustme.CA(), directory / "authority.pem"
        self._authority.cert_pem.write_to_path(self.file)

    def certificate(self, host):
        return self._authority.issue_cert(host)

    def server_context(self, host):
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        self.certificate(host).configure_cert(context)
        return context
