"""A sweep in the terminal: safe ranges, a table of values, or a map of what is feasible."""

import numpy as np

from explorer.analysis.evaluation import commonest, values_text
from explorer.analysis.sweep import Sweep
from explorer.display import exact, figure, records
from explorer.report.terminal.designs import cells, print_columns
from explorer.report.terminal.printing import console, print_table, say, say_item

MOST_ROWS = 25
MAP_ROWS, MAP_COLUMNS = 21, 41


def print_sweep(sweep: Sweep, *, brief: bool = False) -> None:
    """With `brief`, the figures are in a file, and need no pointer to `--out`."""
    study, over = sweep.study, " and ".join(sweep.over)
    if sweep.optimized:
        say(f"The best design of {study.name} at each value of {over}", style="bold")
    elif sweep.in_turn:
        say(f"Safe ranges of {study.name}, around {sweep.origin}", style="bold")
    else:
        say(f"Sweep of {study.name} over {over}, from {sweep.origin}", style="bold")
        held = {name: sweep.design[name] for name in study.variable_names if name not in sweep.over}
        say(f"Held: {values_text(held) or 'no other variable'}")
    say()
    if sweep.in_turn:
        _print_safe_ranges(sweep)
    else:
        is_map = len(sweep.axes) == 2 and len(sweep.designs) > MOST_ROWS and not sweep.optimized
        (_print_map if is_map else _print_values)(sweep)
        _print_reasons(sweep)
    if not brief:
        say("\nFor a picture or the whole table, add --out sweep.png or --out sweep.csv.")


def _print_safe_ranges(sweep: Sweep) -> None:
    design, ranges = sweep.design, {k: found for k, found in sweep.safe.items() if found}
    if not design["feasible"]:
        say(f"This design has no safe ranges, because it is not feasible: {design['reason']}")
        return
    if ranges:
        rows = [
            [name, exact(found.low), exact(design[name]), exact(found.high), sweep.study.unit(name)]
            for name, found in ranges.items()
        ]
        print_table(["variable", "lowest", "value", "highest", "unit"], rows, left=(0, 4))
        say("\nInside these ranges every limit holds, if only one variable moves at a time.")
    for name, found in ranges.items():
        if found.below:
            say_item(f"With {name} below {exact(found.low)}: {found.below}")
        if found.above:
            say_item(f"With {name} above {exact(found.high)}: {found.above}")
    if any(not (found.below and found.above) for found in ranges.values()):
        say("The other ends are those of the study's ranges.")
    for name in sweep.safe.keys() - ranges.keys():
        say(f"{name} has no safe range, because its value is outside the study's range.")
    for name, choices in sweep.safe_choices.items():
        say(f"{name} is {exact(design[name])}, and may be: {', '.join(map(exact, choices))}")
    if not sweep.thorough:
        say("The model is slow, so a narrow gap inside a range could have been missed.")


def _print_values(sweep: Sweep) -> None:
    study, designs = sweep.study, sweep.designs
    if len(designs) > MOST_ROWS and not sweep.optimized:
        stride = -(-(len(designs) - 1) // (MOST_ROWS - 5))
        say(f"One in {stride} of the {len(designs):,} values:")
        designs = designs.iloc[sorted({*range(0, len(designs), stride), len(designs) - 1})]
    names = list(dict.fromkeys([*sweep.over, *sweep.shown, "feasible"]))
    rows = [cells(design, names, study.input_names) for design in records(designs)]
    if sweep.optimized or sum(max(len(name), 9) + 2 for name in names) > console().width:
        headings = [", ".join(row.pop(name) for name in sweep.over) for row in rows]
        say(f"A column for each {' and '.join(sweep.over)}:")
        print_columns(headings, rows, names[len(sweep.over) :], study.unit)
    else:
        print_table(names, [list(row.values()) for row in rows], left=())


def _print_map(sweep: Sweep) -> None:
    across, up = sweep.axes
    feasible = sweep.designs["feasible"].to_numpy(bool).reshape(len(across.values), -1)
    columns, rows = (
        np.unique(np.linspace(0, len(axis.values) - 1, most).round().astype(int))
        for axis, most in ((across, MAP_COLUMNS), (up, MAP_ROWS))
    )
    labels = [figure(up.values[row]) for row in rows]
    width = max(map(len, labels))
    say(up.name)
    for row, label in reversed(list(zip(rows, labels, strict=True))):
        marks = "".join("#" if good else "." for good in feasible[columns, row])
        say(f"{label:>{width}} {marks}", wrap=False)
    first, last = exact(across.values[0]), exact(across.values[-1])
    say(f"From left to right, {across.name} goes from {first} to {last}.")
    say("A # is a feasible design.")


def _print_reasons(sweep: Sweep) -> None:
    designs = sweep.designs
    say(f"\n{designs['feasible'].sum():,} of the {len(designs):,} designs are feasible.")
    for item in commonest(designs["reason"][~designs["feasible"]], len(designs)):
        say_item(f"{item.count:,}: {item.reason}")
