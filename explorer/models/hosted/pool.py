"""The processes of one model."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator

from explorer.errors import ModelError
from explorer.models.hosted.sandbox import Sandbox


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
