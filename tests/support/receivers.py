"""A webhook's receiver, on a loopback port of its own."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Post(NamedTuple):
    path: str
    headers: dict
    body: bytes

    @property
    def event(self):
        return json.loads(self.body)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver, body = self.server, self.rfile.read(int(self.headers["content-length"]))
        receiver.posts.append(
            Post(self.path, {k.lower(): v for k, v in self.headers.items()}, body)
        )
        receiver.answering.wait()
        if receiver.raw is not None:
            self.wfile.write(receiver.raw)
            return
        self.send_response(receiver.status)
        self.send_header("location", receiver.location or receiver.url)
        if receiver.retry_after is not None:
            self.send_header("retry-after", receiver.retry_after)
        self.end_headers()

    def log_message(self, *_):
        pass


class Receiver(ThreadingHTTPServer):
    """Answers with `status` or the bytes `raw`, and only while `answering` is set."""

    request_queue_size = 128
    status, location, retry_after, raw = 204, None, None, None

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url, self.posts = f"http://127.0.0.1:{self.server_port}/hook", []
        self.answering = threading.Event()
        self.answering.set()

    def events(self, kind):
        return [post.event["data"] for post in self.posts if post.event["type"] == kind]

    def handle_error(self, *_):
        """A sender may hang up."""

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self.shutdown()
        self.server_close()
