"""Opening a study together with its model, and what the model's first results show."""

import logging
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from explorer.display import exact
from explorer.errors import InputError, ModelError, located, suggestion
from explorer.evaluation.derived import with_derived
from explorer.models import loading
from explorer.models.base import LoadedModel, ModelOptions
from explorer.models.loading import kind_of_file, load_model
from explorer.models.measured import FormulasAlone, Measurements
from explorer.study.builtin import builtin_studies, find_study
from explorer.study.definition import Study
from explorer.study.derived import Catalogue
from explorer.study.evaluated import inputs_of
from explorer.study.formulas import parse
from explorer.study.outcome import Outcome
from explorer.study.overrides import Overrides
from explorer.study.parse import resolve
from explorer.study.parse_derived import Draft, likely_meant
from explorer.study.schema import MAX_VALUES, read_study_data, read_study_file
from explorer.study.space import Space
from explorer.tables import Column, Table, read_table
from explorer.tables.numbers import is_numeric, is_written_whole, read_numbers
from explorer.tables.table import is_empty
from explorer.text import find_name
from objectives import MODELS
from objectives.units import unit_of

StudyReference = str | Mapping[str, Any]  # a built-in name, a file, or a dict with a file's keys

FIRST_DESIGNS = 32  # a model that fails on this many from the start is broken, not unlucky
_BLANKS = ("-", "\N{EN DASH}", "\N{EM DASH}", "n/a", "#n/a", "nan")

log = logging.getLogger(__name__)


def study_name(reference: StudyReference) -> str:
    """The name of the study's folder under results/. A dict is named after its model."""
    if isinstance(reference, str):
        return find_study(reference).stem
    model = reference.get("model")
    if isinstance(model, str | Path):
        model = str(model).removesuffix(".program.toml")
        name: Any = Path(model.rpartition(":")[2].replace("\\", "/")).stem
    else:
        name = getattr(model, "__name__", None) or getattr(model, "name", None)
    plain = isinstance(name, str) and name.replace("-", "_").isidentifier()
    return name if plain else "study"


def load_study(
    reference: StudyReference, overrides: Overrides | None = None
) -> tuple[Study, LoadedModel]:
    """The caller closes the model."""
    if isinstance(reference, str):
        path, where = find_study(reference), reference
        if kind := kind_of_file(path.name) or ("function" if path.suffix == ".py" else None):
            raise InputError(
                f"{where} is a {kind}, not a study. A study says what may vary and what matters: "
                f"`explorer init {where}{':FUNCTION' * (kind == 'function')}` writes a first one."
            )
        written, folder = read_study_file(path, where), path.parent
    else:
        where = "The study"
        written, folder = read_study_data(reference, where), Path()
    faults: dict[str, InputError] = {}
    catalogues = {
        name: _catalogue(name, variable.table, folder, faults, f"{where}: variables.{name}.table")
        for name, variable in written.variables.items()
        if variable.table is not None
    }
    draft = Draft(study_name(reference), where, written, catalogues)
    model = _model_of(draft, folder)
    overrides = overrides or Overrides()
    try:
        if written.cells and not model.record.abilities.recalculates:
            raise InputError(f"{where}: [cells] is for a workbook as the model. Remove it.")
        used = [*draft.mentions, *draft.judged, *model.inputs_by_name]
        for name in (name for name in faults if find_name(name, used)):
            raise faults[name]
        study = resolve(draft, model, overrides)
        if not study.model.abilities.evaluates:
            _check_bench(study, draft)
        elif written.model is not None and not model.output_names and _in_doubt(study, draft):
            study = resolve(draft, model, overrides, _seen_outputs(model, study) or None)
    except BaseException:
        model.close()
        raise
    if not overrides.start:
        sources = [folder / s if isinstance(s, str) else s for s in study.start]
        study = replace(study, start=tuple(sources))
    return study, with_derived(model, study)


def _model_of(draft: Draft, folder: Path) -> LoadedModel:
    written = draft.written
    # What the study does not give itself must come from the model, or else be measured.
    results = [k for k in (*draft.judged, *draft.mentions) if not find_name(k, draft.stated)]
    if written.model is None:
        return Measurements() if results else FormulasAlone()
    judged_inputs = [k for k in draft.judged if find_name(k, [*written.variables, *written.fixed])]
    texts = [k for k, limits in written.constraints.items() if isinstance(limits.equals, str)]
    texts += [name for text in written.formulas.values() for name in parse(text, draft.where).texts]
    options = ModelOptions(
        folder=folder,
        vectorized=written.vectorized,
        timeout_s=written.search.timeout_s,
        fresh_folder=written.search.fresh_folder,
        cells=written.cells,
        inputs=tuple(draft.stated),
        measures=tuple(dict.fromkeys([*judged_inputs, *results])),
        texts=tuple(map(draft.bare, texts)),
        where=f"{draft.where}: model",
    )
    return load_model(written.model, options)


def reload_model(study: Study, run_folder: Path, given: Any = None) -> LoadedModel:
    """The model that made a run, as its study has it. `given` is the user's `model=`."""
    return with_derived(loading.reload_model(study, run_folder, given), study)


def _in_doubt(study: Study, draft: Draft) -> bool:
    """Whether only a call of a plain function can show what a name means.

    `T` passes for the input `t`, unless the function returns a `T`. And `widht` may be an output.
    """
    known = [*study.input_names, *study.derived.names]
    loose = any(find_name(k, known) not in (k, None) for k in (*draft.judged, *draft.mentions))
    return loose or any(likely_meant(name, known) for name in study.derived.results)


def _seen_outputs(model: LoadedModel, study: Study) -> list[str]:
    """The names that the model returns for the first design on which it works."""
    space = Space.of(study)
    derived = study.derived
    model = with_derived(model, study)
    points = np.random.default_rng(0).random((FIRST_DESIGNS, space.dimensions))
    for design in space.coordinates(space.spread(points)):
        outputs = map(derived.bare, model.evaluate(inputs_of(study, space, design[None])).outputs)
        if names := [name for name in dict.fromkeys(outputs) if name not in derived.names]:
            return names
    return []


def _check_bench(study: Study, draft: Draft) -> None:
    """With no model, a misspelt name would pass for something that is to be measured."""
    derived, known = study.derived, [*study.input_names, *study.derived.names]
    for name in derived.results:
        place = draft.mentions.get(name, "formulas")
        fact = f"{draft.where}: {place}: '{name}' is not an input or a formula"
        if derived.solve or not study.measured_outputs:
            raise InputError(f"{fact}, and there is no model to give it. {suggestion(name, known)}")
        if meant := likely_meant(name, known):
            log.warning("%s, so it counts as a measured result. Did you mean '%s'?", fact, meant)
    if derived.solve:
        raise InputError(
            f"{draft.where}: [solve] cannot be used with measured results. Add a model."
        )


def _catalogue(
    variable: str, source: Any, folder: Path, faults: dict[str, InputError], where: str
) -> Catalogue:
    """A table's rows. The first column names them, and each other becomes VARIABLE_HEADING.

    A column with a bad number stays text and enters `faults`, since the study may not use it.
    """
    if isinstance(source, str):
        with located(where):
            table = read_table(folder / source.strip().replace("\\", "/"), lambda _: False)
    elif hasattr(source, "reset_index") and hasattr(source, "columns") and source.size:
        labelled = source.index.name is not None or source.index.dtype.kind == "O"
        table = Table.from_frame(source.reset_index(drop=not labelled), where, source.index)
    else:
        raise InputError(f'{where}: name a file, as in "rollers.csv", or give a frame with rows.')
    first = table.columns[0]
    if len(first.cells) > MAX_VALUES:
        raise InputError(f"{where}: {table.source} has over {MAX_VALUES:,} rows. Keep fewer.")
    labels: dict[str, None] = {}
    for row, cell in enumerate(first.cells.tolist()):
        label = exact(cell) if isinstance(cell, float) else " ".join(str(cell).split())
        if is_empty(cell) or label in labels:
            raise InputError(
                f"{table.place(first, row)}: the first column names the rows, and this name is "
                f"{'empty' if is_empty(cell) else 'used twice'}. Give each row a name of its own."
            )
        labels[label] = None
    columns: dict[str, list[Any]] = {}
    for column in table.columns:
        words = re.findall(r"\w+", column.heading)
        # Symbols keep their case, since a bearing has both d and D.
        words = [w.lower() if (w[2:] and w.istitle()) or w[3:].isupper() else w for w in words]
        name = "_".join([variable, *words])
        if name in columns:
            raise InputError(f"{where}: two columns would both be {name}. Rename one of them.")
        if words and (column is not first or unit_of(name)):
            columns[name] = _cells(table, column, name, faults)
    *others, last = labels
    note = columns and all(cells[-1] is None for cells in columns.values())
    if others and (note or last.lower().rstrip(":") in ("total", "sum")):
        log.warning("%s: the last row, '%s', is left out of the choices.", table.source, last)
        return Catalogue(others, {name: cells[:-1] for name, cells in columns.items()})
    return Catalogue(list(labels), columns)


def _cells(table: Table, column: Column, name: str, faults: dict[str, InputError]) -> list[Any]:
    """Numbers if most cells are, and None where there is a blank."""
    cells, unit = column.cells.tolist(), unit_of(name)
    rows = [r for r, c in enumerate(cells) if not (is_empty(c) or str(c).lower() in _BLANKS)]
    values: list[Any] = [str(cells[row]).strip() for row in rows]
    if {value.lower() for value in values} <= {"true", "false"}:
        values = [int(value.lower() == "true") for value in values]
    elif sum(is_numeric(cells[row], unit) for row in rows) >= len(rows) / 2:
        places, filled = table.cells_of(column, np.isin(range(len(cells)), rows))
        try:
            values = read_numbers(places, filled, unit).tolist()
            if all(is_written_whole(cells[row]) for row in rows):
                values = [int(value) for value in values]
        except InputError as fault:
            faults[name] = fault
    return list(map(dict(zip(rows, values, strict=True)).get, range(len(cells))))


def open_model(reference: Any, *, vectorized: bool = False) -> tuple[LoadedModel, Study | None]:
    """A model as `load_model` takes it, or else a study's model together with the study."""
    if _is_study(reference):
        study, model = load_study(reference)
        return model, study
    return load_model(reference, ModelOptions(vectorized=vectorized)), None


def _is_study(reference: Any) -> bool:
    if not isinstance(reference, str):
        return isinstance(reference, Mapping)
    if reference.lower().endswith(".toml"):
        return not kind_of_file(reference)
    return bool(find_name(reference, builtin_studies())) and not find_name(reference, MODELS)


def require_some_success(study: Study, outcome: Outcome) -> None:
    if len(outcome.failures) < outcome.size:
        return
    opening = f"{study.model.reference} failed on all of its first {outcome.size} designs"
    derived = study.derived
    given = [name for name in outcome.outputs if derived.bare(name) not in derived.names]
    absent = [derived.bare(name) for name in study.measured_outputs if name not in given]
    if absent and given:
        raise InputError(
            f"{opening}: the study needs '{absent[0]}', which is missing from its outputs. "
            + suggestion(absent[0], [*outcome.outputs, *study.input_names])
        )
    first = outcome.failures[0]
    raise ModelError(
        f"{opening}. The first: {first.text}\n{first.traceback}"
        "Mend the model and run again. If it fails only on these, go on with --resume. "
        "If the cause lay outside the model, such as a licence, use --resume --retry-failed."
    )
