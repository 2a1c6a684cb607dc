"""Running an own model in child processes, so that a crash or a hang costs one design.

This contains accidents. It is no defence against a model file that means harm.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from explorer.errors import ModelError
from explorer.models.host import Description, Source
from explorer.study.outcome import Failure

_START = (
    "import sys; parent, *sys.path[:] = sys.argv[1:]; del sys.argv[1:];"
    "from explorer.models.host import serve; serve(int(parent))"
)
# One thread each: the jobs already fill the cores, and sums then add up in one order.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Sandbox:
    """One child process that holds the model."""

    def __init__(self, source: Source) -> None:
        self._name = f"{source.path}:{source.attribute}"
        self._description: Description | None = None
        self._timed_out = False
        self._process = subprocess.Popen(
            [sys.executable, "-B", "-c", _START, str(os.getpid()), *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
            start_new_session=True,  # Ctrl-C is for the explorer, which then ends the group
        )
        self._send(("load", source))

    @property
    def alive(self) -> bool:
        return not self._timed_out and self._process.poll() is None

    def describe(self) -> Description:
        """Wait until the model's file is loaded."""
        if self._description is None:
            reply = self._receive(None)
            if isinstance(reply, Failure):
                raise ModelError(f"{self._name} cannot be loaded: {reply.text}\n{reply.traceback}")
            self._description = reply
        return self._description

    def ask(self, request: tuple[Any, ...], count: int, timeout_s: float | None) -> list[Any]:
        """The `count` replies to a request. If the process is lost, a Failure ends them early."""
        self.describe()
        self._send(request)
        replies = [self._receive(timeout_s)]
        while len(replies) < count and not self._lost(replies[-1]):
            replies.append(self._receive(timeout_s))
        return replies

    def _lost(self, reply: Any) -> bool:
        return self._timed_out or (isinstance(reply, Failure) and not reply.traceback)

    def _send(self, request: tuple[Any, ...]) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError, ValueError):  # the reply will tell of the death
            self._process.stdin.write(pickle.dumps(request))
            self._process.stdin.flush()

    def _receive(self, timeout_s: float | None) -> Any:
        assert self._process.stdout is not None
        timer = threading.Timer(timeout_s, self._time_out) if timeout_s else None
        if timer:
            timer.daemon = True
            timer.start()
        try:
            reply = pickle.load(self._process.stdout)
        except (EOFError, ValueError, pickle.UnpicklingError):
            return Failure(self._cause_of_death(timeout_s))
        finally:
            if timer:
                timer.cancel()
        if isinstance(reply, Exception):
            raise reply
        return reply

    def _time_out(self) -> None:
        self._timed_out = True
        self.kill()

    def _cause_of_death(self, timeout_s: float | None) -> str:
        status = self._process.wait()
        if self._timed_out:
            return f"timeout: it ran past timeout_s = {timeout_s:g}"
        if status in (-signal.SIGINT, -signal.SIGTERM):
            time.sleep(0.5)  # if the whole run is being stopped, this design is not to blame
        how = f"exit status {status}" if status >= 0 else f"signal {-status}"
        return f"its worker process died ({how})"

    def kill(self) -> None:
        """End the process, and any solver that it started."""
        with contextlib.suppress(ProcessLookupError, PermissionError):
            if os.name == "posix":
                os.killpg(self._process.pid, signal.SIGKILL)
            else:
                self._process.kill()
        self._process.wait()

    def close(self, *, patience_s: float = 0) -> None:
        """End the process, after letting it finish the files that the model keeps open."""
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            self._process.stdin.close()
            self._process.wait(patience_s)
        self.kill()
        self._process.stdout.close()


class SandboxPool:
    """As many sandboxes for one model as there are threads that use it at once."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._lock = threading.Lock()
        self._idle: list[Sandbox] = []
        self._busy: set[Sandbox] = set()
        self._closed = False

    def __reduce__(self) -> tuple[Any, ...]:
        return _pool_on_worker, (self.source,)

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Sandbox]:
        with self._lock:
            self._require_open()
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            sandbox = self._idle.pop() if self._idle else Sandbox(self.source)
            self._busy.add(sandbox)
        try:
            yield sandbox
        except BaseException:
            sandbox.kill()  # it may be halfway through a reply
            raise
        finally:
            with self._lock:
                self._busy.discard(sandbox)
                self._idle.append(sandbox)
            if self._closed:
                sandbox.close()
        self._require_open()

    def _require_open(self) -> None:
        # A design that we killed ourselves must never be recorded as the model's failure.
        if self._closed:
            raise ModelError("The model was closed while it was in use.")

    def close(self) -> None:
        with self._lock:
            self._closed = True
            idle, busy, self._idle = self._idle, list(self._busy), []
        for sandbox in busy:
            sandbox.kill()
        closers = [threading.Thread(target=s.close, kwargs={"patience_s": 1}) for s in idle]
        for closer in closers:
            closer.start()
        for closer in closers:
            closer.join()


_worker_pools: list[SandboxPool] = []
_worker_lock = threading.Lock()


def _pool_on_worker(source: Source) -> SandboxPool:
    """A cluster's worker keeps a model's processes from one task to the next."""
    with _worker_lock:
        for pool in _worker_pools:
            if pool.source == source:
                return pool
        _worker_pools.append(SandboxPool(source))
        return _worker_pools[-1]


def release_on_worker(source: Source) -> None:
    """End the processes that a cluster's worker keeps for one run."""
    with _worker_lock:
        finished = [pool for pool in _worker_pools if pool.source == source]
        _worker_pools[:] = [pool for pool in _worker_pools if pool not in finished]
    for pool in finished:
        pool.close()
