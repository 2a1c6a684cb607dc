"""The docs' examples, run in order in an empty folder as a reader would.

A block that starts with `# NAME.py`, `.toml` or `.csv` is saved under that name.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(sh|python|toml|csv)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def follow(page, cli):
    """Returns what each command printed."""
    printed = []
    for language, text in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if file := re.match(r"# (\S+\.(py|toml|csv))\n", text):
            Path(file[1]).write_text(text[file.end() :], encoding="utf-8")
        elif language == "python":
            subprocess.run([sys.executable, "-c", text], check=True)
        elif language == "sh":
            for line in text.splitlines():
                program, *words = shlex.split(line, comments=True)
                result = cli(*words)
                assert (program, result.status) == ("explorer", 0), f"{line}\n{result.err}"
                printed.append(result.out)
    return printed
