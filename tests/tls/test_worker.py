"""`regimen worker` behind a private certificate authority."""

import os
import ssl
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import trustme


class Refuser(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        body = b'{"detail": "the proxy was reached"}'
        self.send_response(401)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


@pytest.mark.parametrize(("is_trusted", "words"), [(True, "was reached"), (False, "not trusted")])
def test_the_systems_authorities_count_and_any_other_ends_the_worker(tmp_path, is_trusted, words):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    (authority if is_trusted else trustme.CA()).cert_pem.write_to_path(tmp_path / "roots.pem")
    with HTTPServer(("127.0.0.1", 0), Refuser) as proxy:
        proxy.socket = context.wrap_socket(proxy.socket, server_side=True)
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        url = f"https://127.0.0.1:{proxy.server_port}"
        worker = subprocess.run(
            [os.environ["REGIMEN_BINARY"], "worker", "--url", url, "--simulator", "s", "--", "cat"],
            env=os.environ | {"SSL_CERT_FILE": str(tmp_path / "roots.pem")},
            capture_output=True,
            text=True,
            timeout=60,
            check=False,
        )
        proxy.shutdown()
    assert (worker.returncode, words in worker.stderr) == (1, True), worker.stderr
