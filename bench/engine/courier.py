"""Hands each record to the station's command: in order, at least once, in the background."""

import atexit
import logging
import os
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from bench.config.line import LineSection
from bench.config.text import decode
from bench.store.outbox import Outbox

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 1.0, 30.0
_LAST_WORDS_BYTES = 300
_log = logging.getLogger(__name__)


class _UndeliveredError(Exception):
    pass


class Courier:
    """Its thread lives while records wait. `folder` is where the command runs."""

    def __init__(self, outbox: Outbox, rules: LineSection, folder: Path) -> None:
        self.outbox = outbox
        self.waiting = 0
        self.trouble = ""  # why the oldest record has not gone
        self._rules, self._folder = rules, folder.absolute()
        self._lock = threading.Lock()
        self._woken = threading.Event()
        self._thread: threading.Thread | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = self._is_abandoned = False

    def send(self) -> None:
        """Whatever waits in the outbox. Returns at once."""
        with self._lock:
            self.waiting = len(self.outbox.waiting())
            self._woken.set()
            if self.waiting and self._thread is None:
                self._thread = threading.Thread(target=self._work, name="courier", daemon=True)
                self._thread.start()
                atexit.register(self.wait)

    def close(self) -> None:
        """Go on only until the next failure. The program waits for that as it exits."""
        self._is_closed = True
        self._woken.set()

    def wait(self) -> None:
        """Until the thread has ended. Ctrl-C leaves the records waiting."""
        self.close()
        try:
            if thread := self._thread:
                thread.join()
        except KeyboardInterrupt:
            self._is_abandoned = True
            if process := self._process:
                _kill(process)

    def _work(self) -> None:
        pause_s = _FIRST_PAUSE_S
        while True:
            self._woken.clear()
            try:
                self._drain()
                self.trouble, pause_s = "", _FIRST_PAUSE_S
            except (_UndeliveredError, OSError) as error:
                if not self.trouble:
                    _log.warning("A record waits in %s. %s", self.outbox.folder, error)
                self.trouble = str(error)
            with self._lock:
                self.waiting = len(self.outbox.waiting())
                if not self.waiting or (self._is_closed and self.trouble):
                    self._thread = None
                    atexit.unregister(self.wait)
                    return
            if self.trouble:
                self._woken.wait(pause_s)
                pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    def _drain(self) -> None:
        """Only one program delivers at a time, or the order would be lost."""
        try:
            with FileLock(self.outbox.folder / "courier.lock", self._rules.deliver_timeout_s):
                for entry in self.outbox.waiting():
                    if self.outbox.settle(entry):
                        self._deliver(entry)
                        entry.unlink(missing_ok=True)
                    with self._lock:
                        self.trouble, self.waiting = "", max(self.waiting - 1, 0)
        except Timeout:
            raise _UndeliveredError("Another program is delivering the records.") from None

    def _deliver(self, entry: Path) -> None:
        if self._is_abandoned:
            raise _UndeliveredError("The delivery was stopped.")
        command, timeout_s = self._rules.deliver, self._rules.deliver_timeout_s
        folder = self.outbox.run_folder(entry)
        names = {"AMPBENCH_RUN_ID": folder.name, "AMPBENCH_RUN_FOLDER": str(folder)}
        inherited = {key: text for key, text in os.environ.items() if key != "AMPBENCH_TOKEN"}
        # Files and not pipes, which a command that hangs, or its children, could block.
        with entry.open("rb") as record, tempfile.TemporaryFile() as output:
            try:
                self._process = process = subprocess.Popen(
                    command,
                    stdin=record,
                    stdout=output,
                    stderr=output,
                    cwd=self._folder,
                    env=inherited | names,
                    start_new_session=True,
                )
            except OSError as error:
                raise _UndeliveredError(
                    f"Cannot start {command[0]}: {error.strerror}. "
                    "Check line.deliver in the station file."
                ) from None
            try:
                if (status := process.wait(timeout_s)) == 0:
                    return
                cause = f"ended with status {status}"
            except subprocess.TimeoutExpired:
                _kill(process)
                cause = f"did not end within {timeout_s:g} s"
            finally:
                self._process = None
            output.seek(max(output.seek(0, os.SEEK_END) - _LAST_WORDS_BYTES, 0))
            said = decode(output.read()).strip().splitlines()
        ending = f": {said[-1].rstrip('.')}." if said else "."
        raise _UndeliveredError(f"The command {cause} for run {folder.name}{ending}")


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """With its children: a batch file or a venv's python.exe only starts the real program."""
    with suppress(OSError, subprocess.TimeoutExpired):
        if sys.platform == "win32":
            import psutil  # only Windows has no process groups

            children = []
            with suppress(psutil.Error):
                children = psutil.Process(process.pid).children(recursive=True)
            process.kill()
            for child in children:
                with suppress(psutil.Error):
                    child.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait(1)
