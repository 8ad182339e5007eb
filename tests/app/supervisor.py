"""A mock of the Supervisor on loopback: its MQTT service, and ingress with a page that frames it.

The answers and headers follow the Supervisor's api/services.py and api/ingress.py.
"""

import json
import threading
from http import HTTPStatus
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, unquote

TOKEN = "3f9a0c51d7e8b246"
# Stands for 172.30.32.2. Every other client comes from 127.0.0.1.
INGRESS_PEER = "127.0.0.2"
PREFIX = "/api/hassio_ingress/Zm9v_YmFy-1"
PANEL = f'<!doctype html><iframe src="{PREFIX}/" style="width: 98vw; height: 95vh"></iframe>'
# Ingress writes these anew.
OWN_HEADERS = {"content-length", "content-type", "content-encoding", "transfer-encoding"}


class Supervisor(ThreadingHTTPServer):
    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        # What the broker's app has registered. None while no such app runs.
        self.mqtt: dict[str, object] | None = None
        self.ingress_port: int | None = None
        # The paths that were asked for outside the prefix.
        self.strays: list[str] = []
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()


class Handler(BaseHTTPRequestHandler):
    server: Supervisor

    def do_GET(self) -> None:
        try:
            self.route()
        except ConnectionError:
            # The browser gives up its requests when it leaves a view.
            pass

    def route(self) -> None:
        if self.path == "/services/mqtt":
            self.give_broker()
        elif self.path.startswith(PREFIX + "/"):
            self.pass_to_app()
        elif self.path in ("/panel", "/favicon.ico"):
            self.answer(HTTPStatus.OK, "text/html", PANEL.encode())
        else:
            self.server.strays.append(self.path)
            self.answer(HTTPStatus.NOT_FOUND, "text/plain", b"404: Not Found")

    def give_broker(self) -> None:
        if self.headers["Authorization"] != f"Bearer {TOKEN}":
            self.answer(HTTPStatus.FORBIDDEN, "text/plain", b"403: Forbidden")
        elif self.server.mqtt is None:
            body = {"result": "error", "message": "Service not enabled"}
            self.answer(HTTPStatus.BAD_REQUEST, "application/json", json.dumps(body).encode())
        else:
            body = {"result": "ok", "data": self.server.mqtt}
            self.answer(HTTPStatus.OK, "application/json", json.dumps(body).encode())

    def pass_to_app(self) -> None:
        """With the browser's own Host. The path is decoded on its way, and the charset is lost."""
        path, mark, query = self.path.removeprefix(PREFIX).partition("?")
        app = HTTPConnection("127.0.0.1", self.server.ingress_port, source_address=(INGRESS_PEER, 0))
        headers = {**self.headers, "X-Ingress-Path": PREFIX}
        app.request("GET", quote(unquote(path)) + mark + query, headers=headers)
        response = app.getresponse()
        content_type = response.getheader("Content-Type", "application/octet-stream").partition(";")[0]
        kept = {name: value for name, value in response.getheaders() if name.lower() not in OWN_HEADERS}
        body = response.read()
        app.close()
        self.answer(response.status, content_type, body, kept)

    def answer(
        self, status: int, content_type: str, body: bytes, headers: dict[str, str] | None = None
    ) -> None:
        self.send_response_only(status)
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)
