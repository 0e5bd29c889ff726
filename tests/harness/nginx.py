"""A real nginx with TLS, and the configuration that the project ships."""

import re
import ssl

from tests.harness.installation import ROOT
from tests.harness.services import free_port, installed, is_listening
from tests.harness.tls import Authority
from tests.harness.waiting import until

TEMPORARY = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


class Proxy:
    """The nodes may need its `url`, so it is made before them and started after them."""

    def __init__(self, prefix=""):
        self._program, self.port = installed("nginx", "/usr/sbin/nginx"), free_port()
        self._prefix, self.url = prefix, f"https://127.0.0.1:{self.port}{prefix}"

    def start(self, installation):
        self._directory, self.authority = installation.directory, Authority(installation.directory)
        self.trust = ssl.create_default_context(cafile=self.authority.file)
        certificate = self.authority.certificate("127.0.0.1").private_key_and_cert_chain_pem
        certificate.write_to_path(self._directory / "tls.pem")
        (self._directory / "nginx.conf").write_text(self._configuration(installation.nodes))
        command = [self._program, "-p", self._directory, "-c", "nginx.conf", "-e", "stderr"]
        self._nginx = installation.launch(command)
        until(self._listens, "nginx")
        return self

    @property
    def access_log(self):
        return (self._directory / "access.log").read_text()

    def _configuration(self, nodes):
        site = (ROOT / "deploy/nginx.conf").read_text()
        changes = {
            r"server 127\.0\.0\.1:8000;": "".join(f"server 127.0.0.1:{n.port};" for n in nodes),
            r"listen 443": f"listen 127.0.0.1:{self.port}",
            r"/etc/\S+\.pem": "tls.pem",
            r"/var/log/\S+\.log": "access.log",
        }
        if self._prefix:  # as docs/deploying.md says
            changes["location / "] = f"location {self._prefix}/ "
            changes["http://moothall;"] = "http://moothall/;"
        for theirs, ours in changes.items():
            site, count = re.subn(theirs, ours, site)
            assert count, theirs
        paths = "".join(f"{kind}_temp_path {kind};" for kind in TEMPORARY)
        return f"daemon off; master_process off; pid nginx.pid; events {{}} http {{{paths}{site}}}"

    def _listens(self):
        assert self._nginx.process.poll() is None, self._nginx.log
        return is_listening(self.port)
