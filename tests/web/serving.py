"""`explorer serve`, started on loopback in a folder of the test's own."""

import contextlib
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import httpx


@dataclass
class Server:
    folder: Path
    address: str
    process: subprocess.Popen

    def request(self, method, path, *, token=None, **options):
        own = httpx.URL(self.address)
        token = own.params["token"] if token is None else token
        url = own.copy_with(path=path, params={"token": token} if token else None)
        # There is no TLS on loopback, and loading the certificates would take most of the time.
        return httpx.request(method, url, timeout=120, trust_env=False, verify=False, **options)

    def call(self, verb, **arguments):
        return self.request("POST", f"/api/{verb}", json=arguments).json()


@contextlib.contextmanager
def serving(folder):
    command = [sys.executable, "-m", "explorer", "serve", str(folder), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Server(folder, process.stdout.readline().strip(), process)
        finally:
            process.terminate()
