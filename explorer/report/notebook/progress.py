"""The progress bar of a search: one output of a cell, updated in place, with no widgets."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from datetime import timedelta
from html import escape

from explorer.report.status import Progress, Status
from explorer.study.definition import Study

REFRESH_S = 0.5


def in_notebook() -> bool:
    """Whether this is a Jupyter kernel. IPython in a terminal is not."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and getattr(ipython.get_ipython(), "kernel", None) is not None


@contextlib.contextmanager
def progress_bar(study: Study) -> Iterator[Progress]:
    display = sys.modules["IPython.display"].display
    began, ended = time.monotonic(), threading.Event()
    latest = Status(0, study.budget)
    output = display(_bar(latest, 0), raw=True, display_id=True)

    def note(status: Status) -> None:
        nonlocal latest
        latest = status

    def draw() -> None:
        output.update(_bar(latest, time.monotonic() - began), raw=True)

    def keep_drawing() -> None:
        while not ended.wait(REFRESH_S):
            draw()

    drawer = threading.Thread(target=keep_drawing, daemon=True)
    drawer.start()
    try:
        yield note
    finally:
        ended.set()
        drawer.join()
        draw()


def _bar(status: Status, seconds: float) -> dict[str, str]:
    parts = [
        f"{status.evaluations:,} of {status.total:,} evaluations",
        f"front {status.front_size:,}",
        str(timedelta(seconds=round(seconds))),
        status.outlook,
    ]
    text = " · ".join(filter(None, parts))
    bar = (
        f'<progress value="{status.evaluations}" max="{max(status.total, 1)}" '
        'style="width: 14em; margin-right: 1em; vertical-align: middle"></progress>'
    )
    return {"text/plain": text, "text/html": f"<div>{bar}{escape(text)}</div>"}
