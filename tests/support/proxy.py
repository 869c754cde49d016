"""Proxies on loopback, which lose replies, refuse requests, add distance, shard or end TLS."""

import json
import select
import socket
import ssl
import threading
import time
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import hiredis
import httpx
from redis.crc import key_slot


class LossyProxy:
    """It can pass a request on and lose its reply."""

    def __init__(self, port, own_port=0):
        self._target = port
        self._listener = socket.create_server(("127.0.0.1", own_port))
        self.port = self._listener.getsockname()[1]
        self.to_lose = 0  # replies
        self.lose_after = b""  # only to requests with this in them
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                threading.Thread(target=self._join, args=[near], daemon=True).start()

    def _join(self, near):
        with suppress(OSError), near, socket.create_connection(("127.0.0.1", self._target)) as far:
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            last = [b""]
            threading.Thread(target=self._forward, args=[near, far, last], daemon=True).start()
            while reply := far.recv(1 << 16):
                if self.to_lose > 0 and self.lose_after in last[0]:
                    self.to_lose -= 1
                    break
                last[0] = b""
                near.sendall(reply)
            near.shutdown(socket.SHUT_RDWR)

    @staticmethod
    def _forward(near, far, last):
        with suppress(OSError):
            while request := near.recv(1 << 16):
                last[0] += request
                far.sendall(request)
            far.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()


class Relay(LossyProxy):
    """It delays each reply. With a certificate, it ends TLS for the callers that begin it."""

    def __init__(self, port, target, delay=0, certificate=None):
        self._delay, self._tls = delay, ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        if certificate:
            self._tls.load_cert_chain(certificate)
        super().__init__(target, port)

    def _join(self, near):
        with suppress(OSError), near, socket.create_connection(("127.0.0.1", self._target)) as far:
            if near.recv(1, socket.MSG_PEEK) == b"\x16":
                near = self._tls.wrap_socket(near, server_side=True)
            with near:
                while True:
                    source = select.select([near, far], [], [])[0][0]
                    if not (data := source.recv(1 << 16)):
                        return
                    time.sleep(self._delay if source is far else 0)
                    (near if source is far else far).sendall(data)


class Sharder(LossyProxy):
    """It sends a script to one of several stores by its first key, and all else to the first."""

    def _join(self, near):
        with suppress(OSError), near, ExitStack() as stack:
            shards = [
                stack.enter_context(socket.create_connection(("127.0.0.1", port)))
                for port in self._target
            ]
            requests = hiredis.Reader()
            while data := near.recv(1 << 16):
                requests.feed(data)
                while command := requests.gets():
                    slot = key_slot(command[3]) if command[0].startswith(b"EVAL") else 0
                    far, replies = shards[slot % len(shards)], hiredis.Reader(notEnoughData=...)
                    far.sendall(hiredis.pack_command(tuple(command)))
                    while replies.gets() is ... and (part := far.recv(1 << 16)):
                        replies.feed(part)
                        near.sendall(part)


class Gateway(ThreadingHTTPServer):
    """An HTTP proxy before one service, which treats each request by the next of its `steps`.

    A step is a status to answer with unasked, or a function that is given the service's answer and
    returns another, or None to lose it. With no steps left, requests go through.
    """

    def __init__(self, service):
        super().__init__(("127.0.0.1", 0), _Passer)
        self.url, self.service = f"http://127.0.0.1:{self.server_port}", service
        self.steps, self.seen = [], []
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Passer(BaseHTTPRequestHandler):
    def do_POST(self):
        gateway, body = self.server, self.rfile.read(int(self.headers.get("content-length", 0)))
        gateway.seen.append(self.path)
        step = gateway.steps.pop(0) if gateway.steps else lambda answer: answer
        if isinstance(step, int):
            status, answer = step, {}
        else:
            path, headers = httpx.URL(self.path).path, {"content-type": "application/json"}
            reply = gateway.service.http.request(self.command, path, content=body, headers=headers)
            status, answer = reply.status_code, step(reply.json() if reply.content else {})
        if answer is not None:
            self.send_response(status)
            self.end_headers()
            self.wfile.write(json.dumps(answer).encode())

    do_GET = do_DELETE = do_POST

    def log_message(self, *_):
        pass
