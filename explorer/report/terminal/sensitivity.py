"""Sensitivities as tables with bars."""

from explorer.analysis.evaluation import values_text
from explorer.analysis.sensitivity import Holes, Indices, Sensitivity, Slopes
from explorer.display import figure, signed
from explorer.report.terminal.printing import console, print_table, say

BAR = 16
MOST_SWITCHES = 8  # of one variable; a catalogue may have hundreds of rows
_ONE_SIDED = {"forward": "above", "backward": "below"}


def print_sensitivity(found: Sensitivity) -> None:
    study = found.study
    say(f"Sensitivity of {study.name}: {found.evaluations:,} evaluations", style="bold")
    say(found.note)
    if found.holes:
        _print_holes(found.holes, found.method)
    if found.design is None:
        say("In a bar, the solid part is first-order and the rest is interactions.")
    else:
        values = {name: found.design[name] for name in study.variable_names}
        say(f"At design {found.design['design_id']}: {values_text(values)}")
    for name, kind in found.differences.items():
        if kind in _ONE_SIDED:
            say(f"  {name} is at a bound, a rule or a hole: its slope is from {_ONE_SIDED[kind]}.")
        elif kind == "none":
            say(f"  {name} has no slope: there is a bound, a rule or a hole on both sides.")
    for name, output in found.outputs.items():
        at = f" = {figure(output.value)} {study.unit(name)}" if found.design else ""
        role = "" if name in study.objective_names else " (limited)"
        say(f"\n{name}{at.rstrip()}{role}", style="bold")
        if name in study.variable_names:
            say("It is a variable, so nothing else moves it.")
        elif isinstance(output, Indices):
            _print_indices(output)
        else:
            _print_slopes(output)


def _bar(solid: float, whole: float) -> str:
    """Both are shares of the bar's full length."""
    full, light = ("#", "+") if console().options.ascii_only else ("█", "░")
    return (full * round(BAR * solid)).ljust(round(BAR * whole), light)


def _print_holes(holes: Holes, method: str) -> None:
    say("\nThe holes, as shares of the box:")
    for item in holes.reasons:
        say(f"{figure(100 * item.share, 3):>8} %  {item.reason}")
    if holes.by_rules:
        say("For Sobol indices, choose variables that need no rule, such as a wall for a bore.")
    elif method != "sobol":
        say("For Sobol indices, narrow the ranges until they leave the holes out.")
    say()


def _print_indices(found: Indices) -> None:
    if found.constant:
        say("It is constant over the box: no variable moves it.")
        return
    rows = []
    for name in sorted(found.total, key=lambda name: -found.total[name]):
        first, total = found.first[name], found.total[name]
        cells = [f"{first:.3f}", "{:.3f}-{:.3f}".format(*found.first_interval[name])]
        cells += [f"{total:.3f}", "{:.3f}-{:.3f}".format(*found.total_interval[name])]
        rows.append([name, *cells, _bar(first, total)])
    print_table(["variable", "first", "95 %", "total", "95 %", ""], rows, left=(0, 5))


def _print_slopes(found: Slopes) -> None:
    largest, rows = max(map(abs, found.local.values()), default=0) or 1.0, []
    for name, local in sorted(found.local.items(), key=lambda item: -abs(item[1])):
        figures = signed(local, 4), signed(found.slope[name], 4)
        rows.append([name, *figures, found.slope_unit[name], _bar(abs(local) / largest, 0)])
    if rows:
        print_table(["variable", "for +1 %", "slope", "unit", ""], rows, left=(0, 3, 4))
    for name in found.uneven:
        below, above = signed(found.slope_below[name], 4), signed(found.slope_above[name], 4)
        say(f"The slope in {name} is {below} below and {above} above.")
    for name, changes in found.switches.items():
        for choice, change in list(changes.items())[:MOST_SWITCHES]:
            say(
                f"With {name}={choice} instead: {'a hole' if change is None else signed(change, 4)}"
            )
        if len(changes) > MOST_SWITCHES:
            say(f"--json has all {len(changes):,} other choices of {name}.")
