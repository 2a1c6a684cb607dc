"""The child processes of an own model, in which a crash or a hang costs one design.

This contains accidents. It is no defence against a model file that means harm.
"""

import contextlib
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from explorer.errors import ModelError
from explorer.models.hosted.ledger import Ledger
from explorer.models.hosted.messages import Description, ModelSource, Use
from explorer.models.hosted.turns import Turns
from explorer.namesake import namesake_in
from explorer.platforms import ONE_THREAD, end_tree, exit_text, start_process
from explorer.study.outcome import Failure

# The garbage collector would only search our own imports, and make the start a sixth longer.
_START = (
    "import gc, sys; gc.disable(); parent, *sys.path[:] = sys.argv[1:]; del sys.argv[1:];"
    "from explorer.models.hosted.host import serve; gc.freeze(); gc.enable(); serve(int(parent))"
)


class HostProcess:
    """Files from before the time `since` are the model's data."""

    def __init__(self, source: ModelSource, since: float) -> None:
        self.description: Description | None = None  # known once it has loaded the model
        self.uses: list[Use] = []  # of files, while the last replies were made
        self._timed_out = False
        self._scratch = None
        if source.fresh_folder:
            self._scratch = Path(tempfile.mkdtemp(prefix="explorer-")).resolve()
        path = sorted(map(str, sys.path), key=lambda entry: namesake_in(Path(entry)) is not None)
        self._process = start_process(
            [sys.executable, "-B", "-c", _START, str(os.getpid()), *path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=ONE_THREAD | dict(os.environ),
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._reaper = threading.Thread(target=self._clear_up_after_death, daemon=True)
        self._reaper.start()
        self.send(source, since, self._scratch)

    def _clear_up_after_death(self) -> None:
        self._process.wait()
        end_tree(self._process)  # a helper that outlived it might keep the pipe open
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

    @property
    def alive(self) -> bool:
        return not self._timed_out and self._process.poll() is None

    def send(self, *message: Any) -> None:
        with contextlib.suppress(OSError, ValueError):  # the reply will tell of the death
            self._requests.write(pickle.dumps(message))
            self._requests.flush()

    def receive(self, count: int = 1, timeout_s: float | None = None) -> list[Any]:
        """So many replies, each within the timeout. The loss of the process ends them early."""
        replies: list[Any] = []
        self.uses = []
        while len(replies) < count and not self._timed_out:
            try:
                replies.append(self._next_reply(timeout_s))
            except (EOFError, ValueError, pickle.UnpicklingError):
                return [*replies, Failure(self._cause_of_death(timeout_s))]
            if isinstance(replies[-1], Exception):
                raise replies[-1]
        return replies

    def _next_reply(self, timeout_s: float | None) -> Any:
        timer = threading.Timer(timeout_s, self._time_out) if timeout_s else None
        if timer:
            timer.daemon = True
            timer.start()
        try:
            while isinstance(reply := pickle.load(self._replies), Use):
                self.uses.append(reply)
            return reply
        finally:
            if timer:
                timer.cancel()

    def _time_out(self) -> None:
        self._timed_out = True
        self.kill()

    def _cause_of_death(self, timeout_s: float | None) -> str:
        status = self._process.wait()
        if self._timed_out:
            return f"timeout: it ran past timeout_s = {timeout_s:g}"
        if status in (-signal.SIGINT, -signal.SIGTERM):
            time.sleep(0.5)  # if the whole run is being stopped, this design is not to blame
        return f"its worker process died ({exit_text(status)})"

    def kill(self) -> None:
        """End the process, and any solver that it started."""
        if self._process.returncode is None:
            end_tree(self._process)
        self._reaper.join()

    def close(self, patience_s: float = 0) -> None:
        """End the process, after letting it finish the files that the model keeps open."""
        with contextlib.suppress(OSError):
            self._requests.close()
        self._reaper.join(patience_s)
        self.kill()
        self._replies.close()


class Hosts:
    """As many processes as there are threads that use the model at once.

    The ledger sees to it that all are the same model, and the turns that none spoils another's
    files. A result that either of them rejects is asked for again.
    """

    def __init__(self, ledger: Ledger, timeout_s: float | None) -> None:
        self._ledger, self._timeout_s = ledger, timeout_s
        self._turns = Turns()
        self._since = time.time()
        self._lock = threading.Lock()
        self._idle: list[HostProcess] = []
        self._busy: set[HostProcess] = set()
        self._closed = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Hosts, (self._ledger, self._timeout_s)

    def describe(self) -> Description:
        """What the first host finds in the model. If that fails, no process is left."""
        try:
            while True:
                with self._borrow() as host:
                    if found := self._loaded(host):
                        return found
        except BaseException:
            self.close()
            raise

    def prepare(self, count: int) -> None:
        with contextlib.ExitStack() as stack:
            for host in [stack.enter_context(self._borrow()) for _ in range(count)]:
                self._loaded(host)

    def ask(self, verb: str, calls: Sequence[tuple[Any, ...]]) -> list[Any]:
        """What a method of `Host` gives for each of these sets of arguments."""
        replies: list[Any] = []
        while waiting := calls[len(replies) :]:
            with self._borrow() as host:
                if not self._loaded(host):
                    continue
                with self._turns.take() as call:
                    host.send(verb, waiting, self._turns.snapshots_left > 0)
                    received = host.receive(len(waiting), self._timeout_s)
                    call.uses = host.uses
                if self._has_right_files(host, waiting) and self._turns.stands(call):
                    replies += received
        return replies

    def _loaded(self, host: HostProcess) -> Description | None:
        """Wait until it has loaded the model. None if it did so from the wrong files."""
        if host.description is None:
            try:
                [reply] = host.receive()
            finally:  # a worker's load may fail for want of a file that the user's machine has
                accepted = self._has_right_files(host)
            if isinstance(reply, Failure):
                title = self._ledger.source.title
                raise ModelError(f"{title} cannot be loaded: {reply.text}\n{reply.traceback}")
            host.description = reply if accepted else None
        return host.description

    def _has_right_files(self, host: HostProcess, request: object = None) -> bool:
        accepted = not host.uses or self._ledger.accepts(host.uses, request)
        if not accepted:
            host.kill()
        return accepted

    @contextlib.contextmanager
    def _borrow(self) -> Iterator[HostProcess]:
        with self._lock:
            self._require_open()
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            host = self._idle.pop() if self._idle else HostProcess(self._ledger.source, self._since)
            self._busy.add(host)
        try:
            yield host
        except BaseException:
            host.kill()  # it may be halfway through a reply
            raise
        finally:
            with self._lock:
                self._busy.discard(host)
                self._idle.append(host)
            if self._closed:
                host.close()
        self._require_open()

    def _require_open(self) -> None:
        # A design that we killed ourselves must never be recorded as the model's failure.
        if self._closed:
            raise ModelError("The model was closed while it was in use.")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            idle, busy, self._idle = self._idle, list(self._busy), []
        for host in busy:
            host.kill()
        closers = [threading.Thread(target=host.close, kwargs={"patience_s": 1}) for host in idle]
        for closer in closers:
            closer.start()
        for closer in closers:
            closer.join()
