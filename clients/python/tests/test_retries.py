"""The client behind a relay that delivers a request and then loses or garbles the answer."""

import http.client
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest

import regimen
from harness import TOKEN
from test_client import SPEC


class Relay(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.end_headers()
        self.wfile.write(json.dumps({"spec": SPEC}).encode())

    def do_POST(self):
        self.server.keys.append(self.headers["Idempotency-Key"])
        body = self.rfile.read(int(self.headers["Content-Length"]))
        upstream = http.client.HTTPConnection("127.0.0.1", self.server.upstream_port)
        upstream.request("POST", self.path, body, dict(self.headers))
        response = upstream.getresponse()
        if len(self.server.keys) > 1:
            self.send_response(response.status)
            self.end_headers()
            self.wfile.write(response.read())
        elif self.server.fault == "gateway":
            self.send_error(504)
        upstream.close()


@pytest.fixture(params=["silence", "gateway"])
def relay(service, request):
    service.client.create("shop", SPEC)
    with HTTPServer(("127.0.0.1", 0), Relay) as server:
        server.upstream_port, server.keys, server.fault = service.port, [], request.param
        client = regimen.Client(f"http://127.0.0.1:{server.server_port}", TOKEN)
        server.problem = client.problem("shop")
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("shape", [list, pd.DataFrame])
@pytest.mark.parametrize("row", [{"at": "2024-03-01", "demand": 1}, {"demand": 1}])
def test_rows_are_sent_again_under_the_same_key_and_stored_once(client, relay, shape, row):
    assert relay.problem.append(shape([row]))["accepted"] == 1
    first, second = relay.keys
    assert first and first == second
    assert client.problem("shop").info()["observations"] == 1


def test_undated_rows_are_in_doubt_once_patience_runs_out(relay):
    hasty = regimen.Client(f"http://127.0.0.1:{relay.server_port}", TOKEN, retry_seconds=0)
    with pytest.raises(regimen.OutcomeUnknown):
        hasty.problem("shop").append({"demand": 1})


def test_undated_rows_wait_for_a_service_that_is_down(service):
    problem = service.client.create("shop", SPEC)
    service.kill()
    with pytest.raises(regimen.Unreachable):
        regimen.Client(service.url, retry_seconds=0).problem("shop").append({"demand": 1})
    restart = threading.Timer(0.3, service.start)
    restart.start()
    assert problem.append({"demand": 1})["observations"] == 1
    restart.join()
