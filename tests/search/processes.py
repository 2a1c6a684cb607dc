"""Runs in processes of their own, to interrupt."""

import subprocess
import sys
import time
from pathlib import Path

import psutil

from tests.search.problems import MODEL

EXPLORER = str(Path(sys.executable).with_name("explorer"))
# It notes each call in `CALLS`, and pauses only while the file `slow` lies beside that.
NOTING_MODEL = """
import os, time

def evaluate(x, y):
    with open(CALLS, "a") as calls:
        calls.write(f"{x} {y}\\n")
    if os.path.exists(os.path.join(os.path.dirname(CALLS), "slow")):
        time.sleep(0.02)
""" + MODEL.partition(":\n")[2]


def noting_model(folder):
    return f"CALLS = {str(folder / 'calls.txt')!r}" + NOTING_MODEL


def calls():
    return Path("calls.txt").read_text().splitlines() if Path("calls.txt").exists() else []


def start(*arguments, **options):
    return subprocess.Popen(
        [EXPLORER, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        **options,
    )


def wait_for(condition, process=None):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None, process.communicate()
        time.sleep(0.005)


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
