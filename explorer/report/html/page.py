"""Putting the page together: templates, style, scripts, Plotly and the data."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from explorer.analysis.compare import designs_beating_baseline, headline_names, spent_text
from explorer.display import exact, figure, figure_beside, printable, records
from explorer.platforms import command_name
from explorer.report.html import data
from explorer.report.html.findings import Findings, Key
from explorer.report.html.sample import Sample, sample_run
from explorer.study.definition import setting_text

PAGE_BYTES = 10_000_000
PROSE_BYTES = 700_000  # a first guess at all but Plotly, the drawings and the designs
FEWEST_DESIGNS = 30  # of a run
# The scripts share one scope, in this order. `explorer serve` uses the first four as well.
SHARED_SCRIPTS = ("common", "designs", "front", "parallel")
SCRIPTS = (*SHARED_SCRIPTS, "weights", "report")


@dataclass(frozen=True)
class Page:
    content: bytes
    samples: list[Sample]


def build_page(findings: Findings) -> Page:
    subjects, plotly = findings.subjects, get_plotlyjs()
    extras = {
        "drawings": data.drawings_data(findings.drawings),
        "ranges": data.range_charts(findings.sweep) if findings.sweep else [],
        "convergence": data.convergence_data(subjects),
    }
    free = PAGE_BYTES - PROSE_BYTES - len(plotly) - len(data.script_json(extras))
    design_bytes = data.BYTES_PER_NUMBER * (len(data.quantities(subjects)) + 2)
    room = max(int(free / design_bytes / len(subjects)), FEWEST_DESIGNS)
    while True:
        samples = [sample_run(subject, room, len(subjects)) for subject in subjects]
        content = render(
            "page.html",
            findings,
            samples=samples,
            sweep=findings.sweep,
            convergence=extras["convergence"],
            style=Markup(asset("report.css")),
            plotly=Markup(plotly),
            data=Markup(data.script_json(data.designs_data(findings, samples) | extras)),
            scripts=Markup(scripts(SCRIPTS)),
        ).encode(errors="replace")
        if len(content) < PAGE_BYTES or room == FEWEST_DESIGNS:
            return Page(content, samples)
        room = max(room // 2, FEWEST_DESIGNS)


def render(template: str, findings: Findings, **values: Any) -> str:
    subjects = findings.subjects
    about = {"findings": findings, "subjects": subjects, "lead": subjects[findings.lead]}
    return _templates().get_template(template).render(about, several=len(subjects) > 1, **values)


def asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def scripts(names: Sequence[str]) -> str:
    return "\n".join(asset(f"scripts/{name}.js") for name in names)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"program": command_name(), "key_of": Key.of}
    filters: list[Callable[..., Any]] = [
        *(exact, figure, figure_beside, records, setting_text),
        *(spent_text, headline_names, designs_beating_baseline),
    ]
    environment.filters |= {item.__name__: item for item in filters} | {"grouped": "{:,}".format}
    return environment
