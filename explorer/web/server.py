"""The server. It can run the user's models, so it answers only the page that it has served."""

import logging
import os
import secrets
import socket
import webbrowser
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import uvicorn
from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import JSONResponse, PlainTextResponse
from plotly.offline import get_plotlyjs
from pydantic import ValidationError, validate_call

from explorer.api import views, workspace
from explorer.display import plain
from explorer.errors import ExplorerError, InputError

LOOPBACK = "127.0.0.1"
MOST_REQUEST_BYTES = 2_000_000
# The page is built on the report's scripts, style and markup. The scripts share one scope.
SCRIPTS = {
    "report/html": ("common", "plots", "designs", "front", "parallel"),
    "web": ("study", "run", "what_if", "app"),
}
HEADERS = {
    # Plotly compiles its 3-D code as it runs, and sets styles on the elements.
    "Content-Security-Policy": "default-src 'none'; script-src 'self' 'unsafe-eval'; "
    "style-src 'self' 'unsafe-inline'; img-src data: blob:; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_FUNCTIONS: tuple[Callable[..., Any], ...] = (
    *(workspace.contents, workspace.new_study, workspace.read_study, workspace.edit_study),
    *(workspace.try_study, workspace.save_study, workspace.check_study),
    *(workspace.start_run, workspace.resume_run, workspace.stop_run, workspace.run_state),
    *(views.run_view, views.choice_view, views.design_view, views.start_view),
    *(views.what_if_view, views.sweep_view, views.download),
)
VERBS = {function.__name__: validate_call(function) for function in _FUNCTIONS}

_warnings: ContextVar[list[str]] = ContextVar("warnings")  # of the request in hand


class _IntoAnswer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _warnings.get([]).append(record.getMessage())


def refusal(request: Request, port: int, token: str) -> tuple[int, str] | None:
    """The status and the reason, if this request is not from our own page."""
    hosts, headers = [f"{LOOPBACK}:{port}", f"localhost:{port}"], request.headers
    if headers.get("host") not in hosts:  # a foreign name may have been pointed at this machine
        return 403, "This server answers only at the address that `explorer serve` printed."
    if headers.get("origin") not in (None, *(f"http://{host}" for host in hosts)):
        return 403, "This server answers only its own page."
    if not secrets.compare_digest(request.query_params.get("token", "").encode(), token.encode()):
        return 403, "The token is wrong. Open the whole address that `explorer serve` printed."
    if "transfer-encoding" in headers:
        return 411, "A request must state its length."
    if int(headers.get("content-length", 0)) > MOST_REQUEST_BYTES:
        return 413, f"A request may have {MOST_REQUEST_BYTES / 1e6:g} MB at most."
    return None


def application(port: int, token: str) -> FastAPI:
    """Serves the working folder."""
    app = FastAPI(openapi_url=None)
    templates = jinja2.Environment(loader=jinja2.FunctionLoader(_text), autoescape=True)
    scripts = [f"{folder}/scripts/{name}.js" for folder in SCRIPTS for name in SCRIPTS[folder]]
    files = {
        "": (templates.get_template("web/page.html").render(token=token), "text/html"),
        "page.js": (_text(*scripts), "text/javascript"),
        "plotly.js": (get_plotlyjs(), "text/javascript"),
        "page.css": (_text("report/html/report.css", "web/page.css"), "text/css"),
    }

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        refused = refusal(request, port, token)
        response = PlainTextResponse(refused[1], refused[0]) if refused else await answer(request)
        response.headers.update(HEADERS)
        return response

    @app.get("/{name:path}")
    def file(name: str) -> Response:
        if name not in files:
            raise HTTPException(404)
        return Response(files[name][0], media_type=files[name][1])

    @app.post("/api/{verb}")
    def call(verb: str, arguments: dict[str, Any]) -> Response:
        if verb not in VERBS:
            raise HTTPException(404)
        _warnings.set([])
        try:
            result = plain(VERBS[verb](**arguments))
        except (ExplorerError, ValidationError, OSError) as error:
            return JSONResponse({"error": str(error)}, 422)
        return JSONResponse({"result": result, "warnings": list(dict.fromkeys(_warnings.get()))})

    return app


def _text(*files: str) -> str:
    return "\n".join((resources.files("explorer") / file).read_text("utf-8") for file in files)


def serve(folder: Path, port: int = 0, *, open_browser: bool = True) -> None:
    """Print the address, and serve the folder until Ctrl-C."""
    try:
        os.chdir(folder)  # so that the commands in the page are those to type in that folder
    except OSError as error:
        raise InputError(f"Cannot serve {folder}: {error.strerror}. Name a folder.") from None
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError:
        raise InputError(f"Port {port} is not free. Choose another, or leave out --port.") from None
    port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
    address = f"http://{LOOPBACK}:{port}/?token={token}"
    print(address)
    print(f"Serving {Path.cwd()}. Ctrl-C ends the server; runs go on without it.", flush=True)
    # The user reads the page now, and not the terminal.
    logging.getLogger("explorer").handlers = [_IntoAnswer(logging.WARNING)]
    config = uvicorn.Config(
        application(port, token), log_level="error", ws="none", timeout_graceful_shutdown=1
    )
    if open_browser:
        webbrowser.open(address)
    try:
        uvicorn.Server(config).run([listener])
    finally:
        views.close_models()
