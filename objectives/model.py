"""What a model declares: inputs, outputs, valid ranges, margins, source and optional hooks."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from objectives.drawing import Chart, Outline
from objectives.units import unit_of

Floats = NDArray[np.float64]
Columns = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Quantity:
    """A named value. Its unit is the name's suffix, unless `unit` says otherwise."""

    name: str
    description: str = ""
    unit: str = ""

    def __post_init__(self) -> None:
        if not self.unit:
            object.__setattr__(self, "unit", unit_of(self.name))


@dataclass(frozen=True, kw_only=True)
class Input(Quantity):
    """An input and its physical range. It must be given unless it has a `default`."""

    default: Any = None
    optional: bool = False  # may be left out although it has no default that a table can hold
    at_least: float = -math.inf
    above: float = -math.inf
    at_most: float = math.inf
    below: float = math.inf
    whole: bool = False
    choices: tuple[str, ...] = ()

    def admits(self, values: Floats) -> NDArray[np.bool_]:
        """Which of these numbers lie in the physical range. NaN and infinity never do."""
        inside = (values >= self.at_least) & (values > self.above)
        inside &= (values <= self.at_most) & (values < self.below)
        return inside & (values == np.round(values)) if self.whole else inside

    @property
    def range_text(self) -> str:
        """The range in words that can follow "must be"."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        limits = {
            "at least": self.at_least,
            "above": self.above,
            "at most": self.at_most,
            "below": self.below,
        }
        words = " and ".join(f"{word} {v:g}" for word, v in limits.items() if math.isfinite(v))
        if self.whole:
            return f"a whole number, {words}" if words else "a whole number"
        return words or "a finite number"


def ranged(name: str, description: str, default: float, limits: tuple[float, float]) -> Input:
    """An input whose range includes both of its limits."""
    return Input(name, description, default=default, at_least=limits[0], at_most=limits[1])


@dataclass(frozen=True, kw_only=True)
class Output(Quantity):
    """An output. Numbers are NaN, and text is None, for a design on which they do not exist."""

    text: bool = False


@dataclass(frozen=True)
class Margin:
    """A condition for building a design: the output `name` is >= 0, or > 0 if `strict`.

    A margin is always finite and says how far off the design is, so that a search can climb out.
    The first of a model's margins that fails gives the design its `reason`.
    """

    name: str
    reason: str
    strict: bool = False

    def holds(self, values: Floats) -> NDArray[np.bool_]:
        return values > 0 if self.strict else values >= 0


@dataclass(frozen=True)
class Caution:
    """A warning that is shown with every design whose output `name` exceeds `above`."""

    name: str
    above: float
    text: str


@dataclass(frozen=True, kw_only=True)
class Model:
    """A mechanism as the explorer sees it.

    `compute` takes every input by keyword as a 1-D array, all of one length (float64; int64 for
    whole numbers; strings for choices), and returns one such array for each output. A design's
    results must not depend on the other designs in its batch.

    The hooks take the inputs of one design by keyword, as plain numbers and strings. They raise
    `CannotDraw` for a design that has no such picture or part.
    """

    name: str
    compute: Callable[..., Mapping[str, Any]]
    inputs: tuple[Input, ...]
    outputs: tuple[Output, ...] = ()
    margins: tuple[Margin, ...] = ()
    cautions: tuple[Caution, ...] = ()
    title: str = ""
    source: str = ""
    assumptions: tuple[str, ...] = ()
    tolerance_note: str = ""  # what sampling the inputs does not tell about a part already made
    batch_size: int = 64  # a batch is split between workers only above this many designs
    charts: Callable[..., Sequence[Chart]] | None = None
    curves: Callable[..., Columns] | None = None  # a table; column names end in their units
    outline: Callable[..., Outline] | None = None

    @property
    def defaults(self) -> dict[str, Any]:
        return {item.name: item.default for item in self.inputs if item.default is not None}

    @property
    def units(self) -> dict[str, str]:
        return {item.name: item.unit for item in (*self.inputs, *self.outputs)}
