"""Putting the page together: templates, style, scripts, Plotly and the data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from explorer.analysis.baseline import baseline_note, designs_beating_baseline
from explorer.analysis.compare import compare_runs
from explorer.analysis.limits import distinct_constraints
from explorer.display import exact, figure, figure_beside, records
from explorer.platforms import command_name
from explorer.report.html.charts import drawings_data
from explorer.report.html.commands import round_export_command
from explorer.report.html.data import page_data, quantities
from explorer.report.html.packing import BYTES_PER_NUMBER, script_json
from explorer.report.html.sample import sample_run
from explorer.report.html.subject import Findings
from explorer.report.html.summaries import Summary, summarise
from explorer.report.terminal import advice
from explorer.report.terminal.comparison import spent_text
from explorer.report.terminal.designs import headline_names
from explorer.report.terminal.printing import printable
from explorer.report.terminal.sensitivity import UNEVEN
from explorer.study.definition import differences, setting_text

PAGE_BYTES = 10_000_000
PROSE_BYTES = 700_000  # a first guess at all but Plotly, the drawings and the designs
FEWEST_DESIGNS = 30  # of a run
# They share one scope, in this order.
SCRIPTS = (
    "text", "designs", "plots", "front", "weights", "selected", "parallel", "table", "drawings",
    "convergence", "start",
)  # fmt: skip


@dataclass(frozen=True)
class Page:
    content: bytes
    summaries: list[Summary]


def build_page(findings: Findings) -> Page:
    plotly, drawings = get_plotlyjs(), drawings_data(findings.drawings)
    free = PAGE_BYTES - PROSE_BYTES - len(plotly) - len(script_json(drawings))
    design_bytes = BYTES_PER_NUMBER * (len(quantities(findings.subjects)) + 2)
    room = max(int(free / design_bytes / len(findings.subjects)), FEWEST_DESIGNS)
    page = _render(findings, room, plotly, drawings)
    while len(page.content) >= PAGE_BYTES and room > FEWEST_DESIGNS:
        room = max(room // 2, FEWEST_DESIGNS)
        page = _render(findings, room, plotly, drawings)
    return page


def _render(findings: Findings, room: int, plotly: str, drawings: list[dict[str, Any]]) -> Page:
    subjects, runs = findings.subjects, [subject.run for subject in findings.subjects]
    samples = [sample_run(subject, room, len(subjects)) for subject in subjects]
    summaries = [summarise(*pair, subjects) for pair in zip(subjects, samples, strict=True)]
    data = page_data(findings, samples) | {"drawings": drawings}
    several = len(runs) > 1
    text = _template().render(
        findings=findings,
        summaries=summaries,
        several=several,
        comparison=records(compare_runs(runs)) if several else [],
        differences=differences([run.study for run in runs]) if several else {},
        convergence=data["convergence"],
        style=Markup(_asset("report.css")),
        plotly=Markup(plotly),
        data=Markup(script_json(data)),
        scripts=Markup("\n".join(_asset(f"scripts/{name}.js") for name in SCRIPTS)),
    )
    return Page(text.encode(errors="replace"), summaries)


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: printable(value) if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"UNEVEN": UNEVEN, "program": command_name()}
    filters: list[Callable[..., Any]] = [
        *(exact, figure, figure_beside, records, setting_text, spent_text, headline_names),
        *(baseline_note, designs_beating_baseline, distinct_constraints, round_export_command),
        *(advice.why_text, advice.rounding_text, advice.limit_text),
        *(advice.trade_cells, advice.against_cells),
    ]
    environment.filters |= {item.__name__: item for item in filters} | {"grouped": "{:,}".format}
    return environment.get_template("page.html")
