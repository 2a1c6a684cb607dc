import sys
from pathlib import Path

# `python -m` puts the working folder first, where a user's objectives.py would hide our package.
if not sys.flags.safe_path and Path(sys.path[0]).resolve() != Path(__file__).resolve().parents[1]:
    sys.path.append(sys.path.pop(0))

from explorer.cli.main import main

main()
