"""Each record reaches the station's command, at least once and in order."""

import json
import os
import socket
import sys
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from unittest.mock import patch

import pytest

from bench.config.line import LineSection
from bench.engine.courier import Courier
from bench.engine.labels import Labels
from bench.engine.procedures import find_procedure
from bench.store.folders import load_record
from bench.store.outbox import Outbox
from tests.store.runs import save_run
from tests.support import ROOT
from tests.web.stand import RECEIVER, RESULTS, open_session, quick, received


def queued(serial, **fields):
    record = load_record(save_run(RESULTS, serial, **fields))
    Outbox(RESULTS, "bench-1").fill(record)
    return record


def deliver(*command, **rules):
    """As a program does that starts, and ends."""
    courier = Courier(Outbox(RESULTS, "bench-1"), LineSection(deliver=command, **rules), Path())
    courier.send()
    courier.wait()
    return courier


def test_a_single_run_delivers_what_an_earlier_one_could_not():
    Path("down").touch()
    saved = []
    for serial in ("$(touch x); 1", "2"):
        with open_session(line={"deliver": RECEIVER}) as session:
            saved.append(session.run(find_procedure(quick), Labels(serial))[0])
        session.courier.wait()
        assert session.courier.waiting == (serial != "2")
        Path("down").unlink(missing_ok=True)
    assert [record.verdict for record in saved] == ["PASS", "PASS"]
    assert received() == [record.model_dump(mode="json") for record in saved]
    assert not Path("x").exists()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ((sys.executable, "-IS", "-c", "import time; time.sleep(600)"), "within 0.2 s"),
        (("no-such-program",), "Cannot start no-such-program"),
    ],
)
def test_a_command_that_hangs_or_is_missing_loses_nothing(command, cause):
    ids = [queued(serial).id for serial in "AB"]
    courier = deliver(*command, deliver_timeout_s=0.2)
    assert courier.waiting == 2
    assert cause in courier.trouble
    assert deliver(*RECEIVER).waiting == 0
    assert [each["id"] for each in received()] == ids


def test_a_command_that_hangs_is_ended_with_its_children():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        child = f"import socket; socket.create_connection({listener.getsockname()}).recv(1)"
        parent = "import subprocess, sys; subprocess.run([sys.executable, '-ISc', sys.argv[1]])"
        queued("A")
        command = (sys.executable, "-IS", "-c", parent, child)
        courier = Courier(Outbox(RESULTS, "bench-1"), LineSection(deliver=command), Path())
        courier.send()
        listener.settimeout(60)
        with listener.accept()[0] as connection:
            with patch.object(threading.Thread, "join", side_effect=KeyboardInterrupt):
                courier.wait()
            connection.settimeout(20)
            with suppress(ConnectionResetError):
                assert connection.recv(1) == b""  # it closes only when the child ends
    courier.wait()
    assert courier.waiting == 1


def test_a_crash_while_saving_loses_no_delivery_and_invents_none():
    outbox = Outbox(RESULTS, "bench-1")
    unsaved, saved = (load_record(save_run(RESULTS, serial)) for serial in "AB")
    (RESULTS / unsaved.id / "record.json").unlink()
    outbox.reserve(unsaved)
    outbox.reserve(saved)
    (RESULTS / queued("archived").id).rename("elsewhere")
    assert deliver(*RECEIVER).waiting == 0
    assert [each["serial"] for each in received()] == ["B", "archived"]


def test_two_programs_deliver_each_record_once():
    ids = [queued(str(number)).id for number in range(4)]
    other = threading.Thread(target=deliver, args=RECEIVER)
    other.start()
    deliver(*RECEIVER)
    other.join()
    assert [each["id"] for each in received()] == ids


def test_the_label_example_keeps_text_as_text():
    queued("^XZ", revision="B", earlier_verdicts=["FAIL"])
    queued("GOLD", purpose="known_good")
    command = (sys.executable, "-IS", str(ROOT / "examples" / "print_label.py"))
    assert "Cannot print to no/printer" in deliver(*command, "no/printer").trouble
    assert deliver(*command, "printer").waiting == 0
    label = Path("printer").read_text()
    assert (label.count("^XA"), label.count("^XZ")) == (1, 1)
    texts = [part.partition("^")[0].replace("_", "") for part in label.split("^FD")[1:]]
    verdict, serial, _, test = (bytes.fromhex(text).decode() for text in texts)
    assert (verdict, serial, test[:6]) == ("PASS", "^XZ", "Test 2")


def test_the_post_example_counts_only_success(monkeypatch):
    statuses, posts = [503, 302, 201], []

    class Factory(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            posts.append((self.headers["Idempotency-Key"], body["serial"]))
            self.send_response(statuses.pop(0))
            self.send_header("Location", "/sign-in")
            self.end_headers()

    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    record = queued("Å7")
    with HTTPServer(("127.0.0.1", 0), Factory) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        script = str(ROOT / "examples" / "post_record.py")
        command = (sys.executable, "-IS", script, f"http://127.0.0.1:{server.server_port}/")
        troubles = [deliver(*command).trouble for _ in range(3)]
        server.shutdown()
    assert ["503" in troubles[0], "302" in troubles[1], troubles[2]] == [True, True, ""]
    assert posts == [(record.id, "Å7")] * 3
