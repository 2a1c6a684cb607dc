"""SUMIF, AVERAGEIF and their plurals."""

from __future__ import annotations

from explorer.models.workbook.formulas.site import Site
from explorer.models.workbook.formulas.terms import Term, call


def rewrite_conditional(name: str, arguments: list[Term], site: Site) -> Term:
    if not name.endswith("S"):
        if len(arguments) != 3:
            return Term(call(name, *arguments))
        tested, criterion, summed = arguments
        name, arguments = name + "S", [_sized_as(tested, summed, site), tested, criterion]
    summed, *conditions = arguments
    text = call(name, *arguments)
    cells = site.book.sheet(summed.area.sheet).filled_in(summed.area) if summed.area else None
    if cells is None or any(map(site.book.formula, cells)):
        # The engine passes over an error value among the chosen cells.
        errors = call("SUMIFS", call("X.IS_ERROR", summed), *conditions)
        text = call("IF", errors, "#VALUE!", text)
    return Term(text)


def _sized_as(tested: Term, summed: Term, site: Site) -> Term:
    """Of the range that SUMIF adds up, only the first cell counts."""
    if not (tested.area and summed.area and tested.fixed and summed.fixed):
        return summed
    site.forget(summed.area)
    bottom = summed.area.top + tested.area.height - 1
    right = summed.area.left + tested.area.width - 1
    return site.read(summed.area._replace(bottom=bottom, right=right))
