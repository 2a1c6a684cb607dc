"""Operators, in the form in which the engine gets them right."""

from __future__ import annotations

from explorer.models.workbook.cells import Refusal
from explorer.models.workbook.formulas.site import Site
from explorer.models.workbook.formulas.terms import Shape, Term, call, shape_of

SUMS = {"+": "X.ADD", "-": "X.SUBTRACT"}
COMPARISONS = {"=": "X.EQ", "<>": "X.NE", "<": "X.LT", "<=": "X.LE", ">": "X.GT", ">=": "X.GE"}


def unary(operator: str, operand: Term) -> Term:
    if operator == "+":
        return operand
    if operator == "%":
        return Term(f"({operand.text}/100)", shape_of(operand))
    if operand.number is not None:
        return Term(f"({-operand.number or 0})")
    return Term(f"(0-{operand.text})", shape_of(operand))


def binary(operator: str, left: Term, right: Term, *, last: bool) -> Term:
    """`last` marks a result that is looked at, where zero must be neither noise nor negative."""
    if operator in COMPARISONS:
        text = call(COMPARISONS[operator], left, right)
    elif operator == "&":
        text = call("CONCATENATE", left, right)
    elif operator == "^" and not (right.number and right.number.is_integer()):
        text = call("POWER", left, right)
    elif operator in SUMS and last:
        text = call(SUMS[operator], left, right)
    else:
        text = f"({left.text}{operator}{right.text}{'+0' if last else ''})"
    return Term(text, shape_of(left, right))


def span(first: Term, last: Term, site: Site) -> Term:
    """The colon between two references, such as A1:INDEX(A:A, n)."""
    if not (first.area and last.area):
        raise Refusal("has a range with an end that is no cell. Mend the formula")
    around = site.read(first.area.spanning(last.area))
    if first.fixed and last.fixed:
        return around
    # ROWS tells the engine to calculate all cells between the ends before this one.
    text = call("IF", call("ROWS", around), f"{first.text}:{last.text}")
    return Term(text, Shape.RANGE, around.area)
