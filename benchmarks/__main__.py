"""python -m benchmarks [SECTION...] [--seeds N]"""

from __future__ import annotations

import argparse
import platform
from importlib import import_module, metadata
from pathlib import Path

import joblib

# A section is any module here with a function `measure(seeds)`. Its docstring is its heading.
SECTIONS = sorted(
    path.stem
    for path in Path(__file__).parent.glob("*.py")
    if "\ndef measure(" in path.read_text(encoding="utf-8")
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--seeds", type=int, default=5, help="how many seeds")
    parser.add_argument("--first-seed", type=int, default=1)
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"there is no section '{unknown.pop()}'. Choose from: {', '.join(SECTIONS)}.")
    versions = [f"{n} {metadata.version(n)}" for n in ("numpy", "scipy", "optuna", "pymoo")]
    machine = f"{joblib.cpu_count()} cores, {platform.machine()}"
    print(f"{machine}, Python {platform.python_version()}, {', '.join(versions)}")
    for name in arguments.sections or SECTIONS:
        section = import_module(f"benchmarks.{name}")
        print(f"\n## {section.__doc__}")
        section.measure(range(arguments.first_seed, arguments.first_seed + arguments.seeds))


if __name__ == "__main__":
    main()
