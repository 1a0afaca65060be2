"""The webhook, against a receiver on loopback."""

import base64
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from prometheus_client import CollectorRegistry

from echosift import InputError
from echosift.runtime.settings import Settings
from echosift.streams.broker import Broker
from echosift_gateway.feeds.webhook import Webhook
from echosift_gateway.store.published import Published
from support.masts import MASTS, publish
from support.stack import gateway, valkey
from support.stores import added, on_sqlite
from support.stores import opened as opened
from support.stores import place as place
from support.waiting import wait_until


class Receiver(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        self.rfile.read(int(self.headers["content-length"]))
        status = self.server.status
        if status == 200:
            self.server.posts.append((int(self.headers["echosift-report-id"]), self.client_address, self.headers))
        self.send_response(status)
        self.send_header("transfer-encoding", "chunked")
        self.end_headers()
        with suppress(OSError):
            while self.server.reply == "endless" or (
                self.server.reply == "dripping" and not self.server.ended.wait(0.1)
            ):
                self.wfile.write(b"2\r\nok\r\n")
            if self.server.reply == "stalled":
                self.server.ended.wait()
            self.wfile.write(b"2\r\nok\r\n0\r\n\r\n")

    def log_message(self, *_arguments):
        pass


@pytest.fixture
def receiver():
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        vars(server).update(status=200, reply="short", posts=[], ended=threading.Event())
        server.address = f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.ended.set()
        server.shutdown()


@contextmanager
def posting(store, url, count):
    webhook = Webhook(url, store, Settings(), CollectorRegistry())
    added(store, *(Published(f"1-{number}", MASTS[0].report(number, [])) for number in range(count)))
    thread = threading.Thread(target=webhook.run)
    thread.start()
    try:
        yield webhook
    finally:
        webhook.stop()
        thread.join()


@pytest.mark.slow
def test_one_connection_carries_all_reports_through_refusals(opened, receiver):
    receiver.status = 500
    with posting(store := opened(), f"http://{receiver.address}", 60) as webhook:
        assert wait_until(lambda: webhook.fault, "a refusal") == "the webhook fails: its receiver answers 500"
        receiver.status = 200
        wait_until(lambda: store.position("webhook") == 60, "all reports")
        assert webhook.fault is None
    numbers, addresses, _ = zip(*receiver.posts, strict=True)
    assert (numbers, len(set(addresses))) == (tuple(range(1, 61)), 1)


@on_sqlite
@pytest.mark.parametrize("reply", ["endless", "dripping", "stalled"])
def test_a_reply_without_end_counts_by_its_status(opened, receiver, reply):
    receiver.reply = reply
    with posting(store := opened(), f"http://{receiver.address}", 5):
        wait_until(lambda: store.position("webhook") == 5, "all reports")
    assert [number for number, *_ in receiver.posts] == [1, 2, 3, 4, 5]


@on_sqlite
@pytest.mark.parametrize("user", ["user:hidden", "hidden", ":hidden"])
def test_a_user_in_the_url_beside_a_token_is_refused(opened, receiver, user):
    with pytest.raises(InputError, match="only one") as raised:
        Webhook(f"http://{user}@{receiver.address}", opened(), Settings(webhook_token="t"), CollectorRegistry())
    assert "hidden" not in str(raised.value)


def test_the_urls_user_is_sent_and_nothing_of_the_url_is_logged(receiver, tmp_path, capfd):
    receiver.status = 503
    url = f"http://user:hidden@{receiver.address}/hidden?hidden"
    with valkey(tmp_path) as redis_url, gateway(redis_url, tmp_path, webhook_url=url, log_level="debug") as http:
        publish(Broker.at(redis_url), [MASTS[0].report(0, [])])
        wait_until(lambda: 'outcome="failed"' in http.get("/metrics").text, "a refusal")
        receiver.status = 200
        ((_, _, headers),) = wait_until(lambda: receiver.posts, "the report")
    assert headers["authorization"] == "Basic " + base64.b64encode(b"user:hidden").decode()
    log = "".join(capfd.readouterr())
    assert ("answers 503" in log, "hidden" in log) == (True, False)
