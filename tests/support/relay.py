"""Stands between a client and a store's server on loopback, and sees its requests."""

import re
import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

# Google's client asks this once for each bucket, from a thread of its own and at no set time.
ABOUT_A_BUCKET = re.compile(r"/storage/v1/b/[^/?]+\?projection=noAcl")


class Seen(NamedTuple):
    method: str
    path: str
    received: int


class Relay(ThreadingHTTPServer):
    """`meddle` takes a request's handler and a function that passes it on, and gives the answer."""

    request_queue_size = 128

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), Handler)
        self.upstream, self.url = port, f"http://127.0.0.1:{self.server_port}"
        self.reset()

    def reset(self):
        self.seen, self.meddle = [], lambda request, forward: forward(request.path)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def relay(self):
        content = self.rfile.read(int(self.headers.get("Content-Length", 0)))

        def forward(path):
            headers = {name: value for name, value in self.headers.items() if name != "Expect"}
            with closing(HTTPConnection("127.0.0.1", self.server.upstream, timeout=60)) as server:
                server.request(self.command, path, content, headers)
                answer = server.getresponse()
                return answer.status, dict(answer.getheaders()), answer.read()

        if ABOUT_A_BUCKET.match(self.path):
            status, headers, body = forward(self.path)
        else:
            status, headers, body = self.server.meddle(self, forward)
            self.server.seen.append(Seen(self.command, self.path, len(body)))
        self.send_response_only(status)
        headers = {name.title(): value for name, value in headers.items()}
        headers.pop("Transfer-Encoding", None)
        for name, value in (
            {"Content-Length": len(body)} | headers | {"Connection": "close"}
        ).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = relay


@contextmanager
def relay_to(port):
    with Relay(port) as relay:
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        try:
            yield relay
        finally:
            relay.shutdown()
