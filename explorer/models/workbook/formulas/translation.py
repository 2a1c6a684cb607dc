"""From a cell's formula to the engine's: names written out, and repairs put in."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import formualizer
from formualizer import ASTNode

from explorer.models.workbook.cells import Area, Cell, Refusal
from explorer.models.workbook.file.book import Book, Name
from explorer.models.workbook.formulas.calls import rewrite_call
from explorer.models.workbook.formulas.functions import omitted, takes
from explorer.models.workbook.formulas.operators import COMPARISONS, SUMS, binary, span, unary
from explorer.models.workbook.formulas.references import EXTERNAL, resolve, within_use
from explorer.models.workbook.formulas.site import Site
from explorer.models.workbook.formulas.terms import Shape, Term, call, numbers_of, shape_of

_PREFIXES = re.compile(r"^(_XL[A-Z]+\.)+")
_SURELY_READABLE_LENGTH = 200


class Translation(NamedTuple):
    text: str
    precedents: tuple[Area, ...]


@dataclass(frozen=True)
class _Scope:
    shift: tuple[int, int]
    array: bool
    variables: Mapping[str, Term]  # of LET
    names: tuple[Name, ...] = ()  # those being written out


@lru_cache(maxsize=4096)
def parse(text: str) -> ASTNode:
    try:
        return formualizer.parse("=" + text)
    except (formualizer.ParserError, formualizer.TokenizerError):
        raise Refusal("has a formula that cannot be read. Split it into simpler ones") from None


def translate(book: Book, cell: Cell, inputs: Collection[Cell]) -> Translation:
    formula = book.formula(cell)
    assert formula is not None
    site, extent = Site(book, cell, inputs), formula.extent
    if extent and cell != extent.first:
        first = Area.of(extent.first)
        place = cell.row - extent.top, cell.column - extent.left
        text = call("X.ELEMENT", numbers_of(extent.first), *place, Term.of(first))
        return Translation(text, (first,))
    shift = (cell.row - formula.origin.row, cell.column - formula.origin.column)
    scope = _Scope(shift, array=extent is not None, variables={})
    try:
        term = _Translator(site).term(parse(formula.text), scope, last=True)
    except RecursionError:
        raise Refusal("has a formula that is nested too deeply. Split it") from None
    if extent:
        spills = str(formula.spills).upper()
        text = call("X.FILL", numbers_of(cell), term, extent.height, extent.width, spills)
    else:
        text = f"@({term.in_line_with(cell).text})"  # whatever it gives, it must not spill
    if len(text) > _SURELY_READABLE_LENGTH:
        parse(text)  # the engine limits how deeply a formula nests
    return Translation(text, tuple(site.precedents))


class _Translator:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._numbers = itertools.count()

    def term(self, node: ASTNode, scope: _Scope, *, last: bool = False) -> Term:
        """`last` marks the last operation of a formula, an argument or a side of a comparison."""
        match node.node_type():
            case "Literal":
                return Term(node.to_formula()[1:])
            case "Array":
                return Term(node.to_formula()[1:], Shape.ARRAY)
            case "Reference":
                return self._reference(node.get_reference_string() or "", scope)
            case "UnaryOp":
                return self._unary(node.get_operator() or "", node.children()[0], scope, last)
            case "BinaryOp":
                return self._binary(node.get_operator() or "", node.children(), scope, last)
            case "Function":
                return self._function(node.get_function_name() or "", node.children(), scope, last)
        raise Refusal("calls a LAMBDA. Write its formula out")

    def _value(self, node: ASTNode, scope: _Scope, *, last: bool = False) -> Term:
        term = self.term(node, scope, last=last)
        if term.may_be_range and not scope.array:
            if term.fixed and term.area:
                self._site.forget(term.area)
            term = term.in_line_with(self._site.cell)
            if term.area:
                self._site.read(term.area)
        return term

    def _reference(self, text: str, scope: _Scope) -> Term:
        if variable := scope.variables.get(_bare(text)):
            return self._site.read(variable.area) if variable.fixed and variable.area else variable
        book, cell = self._site.book, self._site.cell
        found = resolve(text, book, cell, scope.shift)
        if isinstance(found, Area):
            return self._site.read(within_use(found, book))
        if found is None:
            if ":" not in text or "[" in text:
                raise Refusal(f"uses '{text}', which is not defined. Mend the formula")
            first, _, last = text.partition(":")
            return span(self._reference(first, scope), self._reference(last, scope), self._site)
        if found in scope.names:
            raise Refusal(f"is in a circle, through the name {found.name}. Break the circle")
        if book.formula(found.cell) is None:
            return self._site.read(Area.of(found.cell))
        # A name's relative references are stored as seen from A1, and it calculates as an array.
        inner = _Scope((cell.row - 1, cell.column - 1), True, {}, (*scope.names, found))
        return self.term(parse(found.text), inner)

    def _unary(self, operator: str, node: ASTNode, scope: _Scope, last: bool) -> Term:
        if operator in ("@", "#"):
            return self._function("SINGLE" if operator == "@" else "ANCHORARRAY", [node], scope)
        return unary(operator, self._value(node, scope, last=last))

    def _binary(self, operator: str, nodes: list[ASTNode], scope: _Scope, last: bool) -> Term:
        if operator == ":":
            return span(self.term(nodes[0], scope), self.term(nodes[1], scope), self._site)
        if operator in (" ", ","):
            raise Refusal("has a union or an intersection of ranges. Name each range by itself")
        left, right = (self._value(node, scope, last=operator in COMPARISONS) for node in nodes)
        if nodes[0].node_type() == "BinaryOp" and {operator, nodes[0].get_operator()} <= {*SUMS}:
            # A long sum does without brackets, of which the engine nests only so many.
            left = left._replace(text=left.text[1:-1])
        return binary(operator, left, right, last=last)

    def _function(
        self, written: str, nodes: list[ASTNode], scope: _Scope, last: bool = False
    ) -> Term:
        name = _bare(written)
        if "[" in name:
            raise Refusal(EXTERNAL)
        if name == "LET" and len(nodes) % 2:
            return self._let(nodes, scope, last)
        if name == "SINGLE" and len(nodes) == 1:
            return self._value(nodes[0], replace(scope, array=False)).in_line_with(self._site.cell)
        if name == "ANCHORARRAY" and len(nodes) == 1:
            area = self.term(nodes[0], scope).area
            spilling = area and self._site.book.formula(area.first)
            extent = spilling.extent if spilling else None
            anchored = extent and area == Area.of(extent.first)
            return self._site.read(extent) if extent and anchored else Term("#REF!")
        if name == "INDIRECT" and [node.node_type() for node in nodes] == ["Literal"]:
            return self._reference(str(nodes[0].get_literal_value()), replace(scope, shift=(0, 0)))
        arguments = [
            Term(omitted(name, place))
            if nodes[place].node_type() == "Omitted"
            else self._argument(nodes[place], letter, scope)
            for place, letter in enumerate(takes(name, len(nodes)))
        ]
        return rewrite_call(name, arguments, self._site)

    def _let(self, nodes: list[ASTNode], scope: _Scope, last: bool) -> Term:
        if len(nodes) == 1:
            return self.term(nodes[0], scope, last=last)
        value = self.term(nodes[1], replace(scope, array=True), last=True)
        # A reference is written out, for functions need its place. A value is calculated once.
        variable = value if value.area else Term(f"v_{next(self._numbers)}", value.shape)
        bound = {**scope.variables, _bare(nodes[0].get_reference_string() or ""): variable}
        result = self._let(nodes[2:], replace(scope, variables=bound), last)
        if value.area:
            return result
        return Term(call("LET", variable, value, result), shape_of(result))

    def _argument(self, node: ASTNode, letter: str, scope: _Scope) -> Term:
        if letter in "vtc":
            term = self._value(node, scope, last=True)
            repair = {"t": "CONCATENATE", "c": "X.CRITERION"}.get(letter)
            return Term(call(repair, term), shape_of(term)) if repair else term
        term = self.term(node, replace(scope, array=True) if letter == "a" else scope, last=True)
        if letter == "n" and '"' in term.text and term.shape is not Shape.RANGE and not term.area:
            return Term(call("X.NO_TEXT", term))  # the engine would pass over it, as in a range
        return term


def _bare(name: str) -> str:
    """A function's or variable's name without the prefixes that files give the newer ones."""
    return _PREFIXES.sub("", name.upper())
