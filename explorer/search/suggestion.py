"""The next designs to try on a real machine."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from explorer.search.archive import Archive
from explorer.search.forecast import Forecast
from explorer.search.gaussian_process import Features
from explorer.search.radial_basis import RadialBasis
from explorer.study.definition import Study, Value
from explorer.study.evaluated import Evaluated, design_keys, first_rows
from explorer.study.opening import Measured
from explorer.study.outcome import is_null
from explorer.study.rules import Rule, parse_rule
from explorer.study.space import Space
from objectives.model import Floats

_MOST_FORECAST = 100  # designs chosen or under way; one forecast says little about any more
_LEAST_POOL = 2048  # of candidates for an even spread
_LARGEST_LISTING = 20_000  # a space up to this size is listed whole, so that none of it is missed
_SETTING_REACH = 0.1  # in the unit cube: another fixed value is taken to change the shape little
_MOST_FITTED = 1000  # rows, from which missing results are filled in; the cost grows with the cube
_NEAREST_WALL = 0.05  # rules can pin every design to a wall, so a nearer one counts as this far


def next_designs(study: Study, measured: Measured, count: int) -> Floats:
    """Their coordinates. The baseline comes first, until a table has it."""
    study = replace(study, rules=(*study.rules, *_rules_of_limits(study)))
    space, under_way = Space.of(study), measured.under_way
    space.require_room()
    first = under_way[:0]
    if study.baseline:
        baseline = space.coordinates_of(study.baseline)
        given = np.vstack([measured.rows.coordinates[measured.current], under_way])
        first = baseline[space.allows(baseline) & ~(given == baseline).all(axis=1).any()]
    if len(first) == count:
        return first
    with threadpool_limits(1):  # so that the number of cores changes nothing
        archive = _archive_of(study, measured)
        rest = suggest(archive, np.vstack([under_way, first]), count - len(first))
    return np.vstack([first, rest])


def _rules_of_limits(study: Study) -> list[Rule]:
    """The limits that are known before a test, so that no suggestion breaks one."""
    plain = [v.name for v in study.variables if not (v.categorical or v.when)]
    known = [*study.variable_names, *map(study.derived.bare, study.derived.known(study.example))]
    choices = {v.name: list(map(str, v.values)) for v in study.variables if v.categorical}
    rules = []
    for item in (item for item in study.constraints if study.derived.bare(item.name) in known):
        label, sign = f"the limit on {item.name}", 1 if item.side == "max" else -1
        bound = sign * item.limit + item.tolerance
        if item.name in plain:
            rules.append(Rule(label, str(item), {item.name: sign}, bound))
        else:
            text = f"{sign} * {item.name} <= {bound!r}" if item.text is None else str(item)
            names = [*study.example, *study.derived.names, item.name]
            rules.append(parse_rule(label, text, names, label, study.derived, choices))
    return rules


def _archive_of(study: Study, measured: Measured) -> Archive:
    """All that the bench tests teach about designs at the study's fixed values."""
    space = Space.of(study, rules=False)
    rows = np.flatnonzero(_inside(space, measured.rows.coordinates))
    rows = rows[np.argsort(~measured.current[rows], kind="stable")]
    tests, current = measured.rows.take(rows), measured.current[rows]
    coordinates = _between_listed(space, tests.coordinates)
    unknown = ~tests.outcome.failed & ~(measured.whole[rows] & current)
    outputs = dict(tests.outcome.outputs)
    if unknown.any():
        points = Features(space).points(space.unit(coordinates))
        offsets = _offsets(measured.settings.iloc[rows], study.constants)
        for name in study.required_outputs:
            values = tests.outcome.column(name)
            wanted = unknown & (is_null(values) | ~current)
            outputs[name] = _filled_in(study, name, values, wanted, points, offsets)
    tests = Evaluated(coordinates, tests.engines, replace(tests.outcome, outputs=outputs))
    firsts = first_rows(coordinates)
    archive = Archive(study, free_rows=len(firsts))
    if len(firsts):
        archive.append(tests.take(firsts))
    for key in design_keys(coordinates[firsts[~current[firsts]]]):
        del archive.row_of[key]  # it is still to be tried at these fixed values
    return archive


def _inside(space: Space, coordinates: Floats) -> NDArray[np.bool_]:
    columns = space.columns(coordinates)
    return ~np.any([v.out_of_range(columns[v.name]) for v in space.variables], axis=0)


def _between_listed(space: Space, coordinates: Floats) -> Floats:
    """A number that is not in its variable's list gets a place between its neighbours."""
    coordinates, columns = coordinates.copy(), space.columns(coordinates)
    for column, variable in enumerate(space.variables):
        if variable.off_list and not variable.categorical:
            listed = np.array(variable.values, float)
            coordinates[:, column] = np.interp(columns[variable.name], listed, range(len(listed)))
    return coordinates


def _offsets(settings: pd.DataFrame, constants: Mapping[str, Value]) -> Floats:
    """How far each row's fixed values are from the study's, as further axes of its point."""
    axes = [np.zeros((len(settings), 0))]
    for name, cells in settings.items():
        if cells.dtype.kind in "iuf":
            offset = cells.to_numpy(float)[:, None] - constants[name]
        else:
            others = [value for value in cells.unique() if value != constants[name]]
            offset = cells.to_numpy(object)[:, None] == np.array(others, object)
        axes.append(_SETTING_REACH * offset / (np.abs(offset).max(initial=0) or 1))
    return np.hstack(axes)


def _filled_in(
    study: Study,
    name: str,
    values: NDArray[Any],
    wanted: NDArray[np.bool_],
    points: Floats,
    offsets: Floats,
) -> NDArray[Any]:
    """The column, with the `wanted` rows as they are expected at the study's fixed values."""
    known = ~is_null(values)
    if name in study.text_outputs or not known.any():  # take it that its limits are met
        passing = [c.text or c.limit for c in study.constraints if c.name == name] or [1.0]
        kind = object if name in study.text_outputs else float
        return np.where(wanted & ~known, np.array(passing[0], kind), values)
    # The fit's plane takes up the shift that another fixed value brings, and its curves the rest.
    rows = np.flatnonzero(known)[:_MOST_FITTED]
    places = np.hstack([points, offsets])[rows]
    mean = values[rows].mean()
    middle = places.mean(axis=0)
    expected = values.copy()
    fit = RadialBasis(places - middle, values[rows, None] - mean, cubic=False, ridge=1e-6)
    targets = (np.hstack([points, 0 * offsets]) - middle) * (np.ptp(places, axis=0) > 0)
    for part in np.array_split(np.flatnonzero(wanted), 1 + len(values) // _MOST_FITTED):
        expected[part] = mean + fit(targets[part])[:, 0]
    return expected


def suggest(archive: Archive, under_way: Floats, count: int) -> Floats:
    """The coordinates of `count` designs that are neither measured nor under way.

    There are fewer only if the space has no more. The study's seed and the rows decide them.
    """
    under_way = _between_listed(archive.space, under_way[_inside(archive.space, under_way)])
    rng = np.random.default_rng([archive.study.seed, archive.size, len(under_way)])
    chosen = under_way[:0]
    # A forecast needs more results than a plane does, so that a bend can show.
    results, variables = (~archive.failed[: archive.size]).sum(), archive.space.dimensions
    if results > variables + min(variables, 2) and len(under_way) < _MOST_FORECAST:
        wanted = min(count, _MOST_FORECAST - len(under_way))
        chosen = Forecast(archive, rng, {}, noisy=True).propose(under_way, wanted)
    rest = _evenly_spread(archive, np.vstack([under_way, chosen]), count - len(chosen), rng)
    return np.vstack([chosen, rest])


def _evenly_spread(archive: Archive, taken: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Each design in turn goes where it is furthest from all others, and not too near a wall."""
    if count == 0:
        return taken[:0]
    space, known = archive.space, {*archive.row_of, *design_keys(taken)}
    pool = space.coordinates(_covering(space, 4 * (len(known) + count), rng))
    pool = pool[first_rows(pool, known)]
    features, unit = Features(space), space.unit(pool)
    points = features.points(unit)
    wall = np.minimum(unit, 1 - unit)[:, space.continuous].min(axis=1, initial=np.inf)
    # With this weight on the walls the designs cover the box best, rather than line its edges.
    room = 2 * np.sqrt(2 * space.dimensions) * np.maximum(wall, _NEAREST_WALL)
    others = np.vstack([archive.unit[: archive.size], space.unit(taken)])
    for point in features.points(others):
        room = np.minimum(room, np.linalg.norm(points - point, axis=1))
    rows = []
    for _ in range(min(count, len(pool))):
        rows.append(room.argmax())
        room = np.minimum(room, np.linalg.norm(points - points[rows[-1]], axis=1))
        room[rows[-1]] = -1
    return pool[rows]


def _covering(space: Space, least: int, rng: np.random.Generator) -> Floats:
    """Every design of a small space, or else at least `least` even points."""
    if space.size <= max(_LARGEST_LISTING, least):
        axes = [space.unit_of_levels(i, int(count)) for i, count in enumerate(space.levels)]
        return rng.permutation(np.reshape(np.meshgrid(*axes), (space.dimensions, -1)).T)
    power = math.ceil(math.log2(max(least, _LEAST_POOL)))
    return space.spread(qmc.Sobol(space.dimensions, rng=rng).random_base2(power))
