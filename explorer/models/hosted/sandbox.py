"""One child process for an own model, so that a crash or a hang costs one design.

This contains accidents. It is no defence against a model file that means harm.
"""

from __future__ import annotations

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
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from explorer.errors import InputError, ModelError
from explorer.models.hosted.messages import Description, Source, Use
from explorer.namesake import namesake_in
from explorer.platforms import ONE_THREAD, end_tree, exit_text, start_process
from explorer.study.outcome import Failure

_START = (
    "import sys; parent, *sys.path[:] = sys.argv[1:]; del sys.argv[1:];"
    "from explorer.models.hosted.host import serve; serve(int(parent))"
)

# The models that this process and its ancestors are in the middle of loading.
LOADING = "MECHANISM_EXPLORER_LOADING"


class Sandbox:
    """A process that holds the model. Files from before the time `since` are the model's data."""

    def __init__(self, source: Source, since: float) -> None:
        self._title = source.title
        self._description: Description | None = None
        self._uses: list[Use] = []
        self._timed_out = self._died = False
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
        self._reaper = threading.Thread(target=self._clear_up_after_death, daemon=True)
        self._reaper.start()
        self._send((source, since, self._scratch))

    def _clear_up_after_death(self) -> None:
        self._process.wait()
        end_tree(self._process)  # a helper that outlived it might keep the pipe open
        if self._scratch:
            shutil.rmtree(self._scratch, ignore_errors=True)

    @property
    def alive(self) -> bool:
        return not self._timed_out and self._process.poll() is None

    def describe(self) -> Description:
        """Wait until the model is loaded."""
        if self._description is None:
            self._send((("describe",), False))
            reply = self._receive(None)
            if isinstance(reply, Failure):
                raise ModelError(f"{self._title} cannot be loaded: {reply.text}\n{reply.traceback}")
            self._description = reply
        return self._description

    def ask(
        self,
        request: tuple[Any, ...],
        count: int,
        timeout_s: float | None,
        *,
        takes_snapshots: bool,
    ) -> list[Any]:
        """The `count` replies to a request. If the process is lost, a Failure ends them early."""
        self._send((request, takes_snapshots))
        replies = [self._receive(timeout_s)]
        while len(replies) < count and not (self._timed_out or self._died):
            replies.append(self._receive(timeout_s))
        return replies

    def take_uses(self) -> list[Use]:
        """The files that the model has used since this was last asked."""
        uses, self._uses = self._uses, []
        return uses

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
            while isinstance(reply := pickle.load(self._process.stdout), Use):
                self._uses.append(reply)
        except (EOFError, ValueError, pickle.UnpicklingError):
            self._died = True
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
        return f"its worker process died ({exit_text(status)})"

    def kill(self) -> None:
        """End the process, and any solver that it started."""
        if self._process.returncode is None:
            end_tree(self._process)
        self._reaper.join()

    def close(self, *, patience_s: float = 0) -> None:
        """End the process, after letting it finish the files that the model keeps open."""
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        with contextlib.suppress(OSError):
            self._process.stdin.close()
        self._reaper.join(patience_s)
        self.kill()
        self._process.stdout.close()


class SandboxPool:
    """As many sandboxes for one model as there are threads that use it at once."""

    def __init__(self, start: Callable[[], Sandbox]) -> None:
        self._start = start
        self._lock = threading.Lock()
        self._idle: list[Sandbox] = []
        self._busy: set[Sandbox] = set()
        self._closed = False

    @contextlib.contextmanager
    def borrow(self) -> Iterator[Sandbox]:
        with self._lock:
            self._require_open()
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            sandbox = self._idle.pop() if self._idle else self._start()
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


@contextlib.contextmanager
def loading(source: Source) -> Iterator[None]:
    before = os.environ.get(LOADING, "")
    os.environ[LOADING] = f"{before}\n{_key(source)}"
    try:
        yield
    finally:
        os.environ[LOADING] = before


def refuse_nesting(source: Source) -> None:
    if _key(source) in os.environ.get(LOADING, "").splitlines():
        raise InputError(
            f"{source.file or f'The module of {source.title}'} starts the explorer whenever it is "
            "imported, and each process of the model imports it. Put the lines that call the "
            'explorer under `if __name__ == "__main__":`.'
        )


def _key(source: Source) -> str:
    return str(Path(source.folder, source.file)) if source.file else source.title
