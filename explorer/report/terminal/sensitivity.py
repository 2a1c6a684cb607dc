"""Sensitivities as a JSON document, and that document as tables with bars."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from explorer.display import exact, figure, plain
from explorer.report.terminal.printing import console, print_table, say
from explorer.study.definition import Study

if TYPE_CHECKING:
    from explorer.analysis.sensitivity import Holes, Sobol
    from explorer.analysis.slopes import Local

Document = dict[str, Any]

BAR = 16
UNEVEN = 0.2  # slopes on two sides that differ by more than this share are both shown
_ITSELF = "It is a variable, so nothing else moves it."
_ONE_SIDED = {"forward": "above", "backward": "below"}


def sobol_document(study: Study, found: Sobol) -> Document:
    note = (
        "Shares of each objective's variance over the whole box, constraints ignored. "
        "First-order: from the variable alone. Total: with all its interactions."
    )
    details = {"evaluations": found.evaluations, "samples": found.samples}
    return _document(study, "sobol", note, details | {"outputs": found.outputs})


def local_document(
    study: Study, holes: Holes, found: Local, design: Mapping[str, Any], origin: str
) -> Document:
    """`origin` says where the design is from, in words that follow "the recommended design of"."""
    why = "cannot be built or makes the model fail, and indices over holes mean nothing"
    if holes.by_rules:
        why = "breaks a rule, and the indices need variables that vary independently"
    note = (
        f"No Sobol indices: {figure(100 * holes.share, 3)} % of the box ({holes.count:,} of "
        f"{holes.samples:,} sampled designs) {why}. "
        "These are local sensitivities instead, valid only near the "
        f"recommended design of {origin}. Each is the objective's change, in its own unit, "
        "when a variable rises by 1 % of its range."
    )
    if any(rule.equality for rule in study.rules):
        note += " The variables that an equality ties to it make up for that, in equal parts."
    details = {
        "evaluations": holes.evaluations + found.evaluations,
        "holes": {
            "share": holes.share,
            "samples": holes.samples,
            "reasons": holes.reasons,
            "by_rules": holes.by_rules,
        },
        "design": {name: design[name] for name in ("design_id", *study.variable_names)},
        "differences": found.differences,
        "outputs": found.outputs,
    }
    return _document(study, "local", note, details)


def _document(study: Study, method: str, note: str, details: Mapping[str, Any]) -> Document:
    units = {name: study.unit(name) for name in (*study.variable_names, *study.objective_names)}
    head = {"study": study.name, "method": method, "note": note, "seed": study.seed}
    return plain(head | dict(details) | {"units": units})


def print_sensitivity(document: Document) -> None:
    say(
        f"Sensitivity of {document['study']}: {document['evaluations']:,} evaluations", style="bold"
    )
    say(document["note"])
    if document["method"] == "sobol":
        _print_sobol(document)
    else:
        _print_local(document)


def _bar(solid: float, whole: float) -> str:
    """Both are shares of the bar's full length."""
    full, light = ("#", "+") if console().options.ascii_only else ("█", "░")
    return (full * round(BAR * solid)).ljust(round(BAR * whole), light)


def _heading(name: str, document: Document) -> None:
    say()
    value = document["outputs"][name].get("value")
    at = "" if value is None else f" = {figure(value)} {document['units'][name]}".rstrip()
    say(name + at, style="bold")


def _print_sobol(document: Document) -> None:
    say("In a bar, the solid part is first-order and the rest is interactions.")
    for name, found in document["outputs"].items():
        _heading(name, document)
        if name in found["total"] and not found["constant"]:
            say(_ITSELF)
            continue
        if found["constant"]:
            say("It is constant over the box: no variable moves it.")
            continue
        rows = []
        for variable in sorted(found["total"], key=found["total"].get, reverse=True):
            row = [variable]
            for order in ("first", "total"):
                low, high = found[f"{order}_interval"][variable]
                row += [f"{found[order][variable]:.3f}", f"{low:.3f}-{high:.3f}"]
            rows.append([*row, _bar(found["first"][variable], found["total"][variable])])
        print_table(["variable", "first", "95 %", "total", "95 %", ""], rows, left=(0, 5))


def _print_local(document: Document) -> None:
    say("\nThe holes, as shares of the box:")
    for item in document["holes"]["reasons"]:
        say(f"{figure(100 * item['share'], 3):>8} %  {item['reason']}")
    if document["holes"]["by_rules"]:
        say("For Sobol indices, choose variables that need no rule, such as a wall for a bore.\n")
    else:
        say("For Sobol indices, narrow the ranges until they leave the holes out.\n")
    design = dict(document["design"])
    design_id = design.pop("design_id")
    values = ", ".join(f"{name}={exact(value)}" for name, value in design.items())
    say(f"At design {design_id}: {values}")
    for name, kind in document["differences"].items():
        if kind in _ONE_SIDED:
            say(f"  {name} is at a bound, a rule or a hole: its slope is from {_ONE_SIDED[kind]}.")
        elif kind == "none":
            say(f"  {name} has no slope: there is a bound, a rule or a hole on both sides.")
    for name, found in document["outputs"].items():
        _heading(name, document)
        if name in design:
            say(_ITSELF)
            continue
        _print_slopes(found)
        for variable, changes in found["switches"].items():
            for choice, change in changes.items():
                effect = "a hole" if change is None else _signed(change)
                say(f"With {variable}={choice} instead: {effect}")


def _print_slopes(found: Document) -> None:
    local = found["local"]
    if not local:
        return
    largest = max(map(abs, local.values())) or 1.0
    rows = [
        [
            *(name, _signed(local[name]), _signed(found["slope"][name]), found["slope_unit"][name]),
            _bar(abs(local[name]) / largest, 0),
        ]
        for name in sorted(local, key=lambda name: -abs(local[name]))
    ]
    print_table(["variable", "for +1 %", "slope", "unit", ""], rows, left=(0, 3, 4))
    for name, below in found["slope_below"].items():
        above = found["slope_above"].get(name, below)
        if abs(above - below) > UNEVEN * max(abs(above), abs(below)):
            say(f"The slope in {name} is {_signed(below)} below and {_signed(above)} above.")


def _signed(value: float) -> str:
    return f"{'+' if value > 0 else ''}{figure(value, 4)}"
