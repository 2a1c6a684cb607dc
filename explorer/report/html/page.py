"""Putting the page together: templates, style, scripts, Plotly and the data."""

import json
from collections.abc import Callable, Iterator
from functools import cache
from importlib import resources
from typing import Any

import jinja2
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from explorer.analysis.compare import designs_beating_baseline, headline_names, spent_text
from explorer.analysis.convergence import convergence
from explorer.display import design_name, exact, figure, printable, records
from explorer.platforms import command_name
from explorer.report.html.data import range_charts
from explorer.report.html.findings import Findings, Key
from explorer.report.html.sample import Sample, designs_data, quantities
from explorer.study.definition import setting_text

PAGE_BYTES = 10_000_000
DRAWING_BYTES = 2_000_000  # for all drawings together
PROSE_BYTES = 700_000  # a first guess at all but Plotly, the drawings and the designs
BYTES_PER_NUMBER = 8 * 4 / 3  # at most
FEWEST_DESIGNS = 30  # of a run
# The scripts share one scope, in this order. `explorer serve` uses the first five as well.
SCRIPTS = ("common", "plots", "designs", "front", "parallel", "weights", "report")


def build_page(findings: Findings) -> tuple[bytes, list[Sample]]:
    """The page, and the designs of each run that found room in it."""
    subjects = findings.subjects
    plotly = get_plotlyjs()
    extras = {
        "drawings": list(_within_room(findings.drawings)),
        "ranges": range_charts(findings.sweep) if findings.sweep else [],
        "convergence": convergence([subject.run for subject in subjects]),
    }
    free = PAGE_BYTES - PROSE_BYTES - len(plotly) - len(_script_json(extras))
    design_bytes = BYTES_PER_NUMBER * (len(quantities(subjects)) + 2)
    room = max(int(free / design_bytes / len(subjects)), FEWEST_DESIGNS)
    while True:
        samples = [Sample(subject, room, len(subjects)) for subject in subjects]
        content = render(
            "page.html",
            findings=findings,
            samples=samples,
            convergence=extras["convergence"],
            style=_asset("report.css"),
            plotly=Markup(plotly),
            data=_script_json(designs_data(findings, samples) | extras),
            scripts=[_asset(f"scripts/{name}.js") for name in SCRIPTS],
        ).encode(errors="replace")
        if len(content) < PAGE_BYTES or room == FEWEST_DESIGNS:
            return content, samples
        room = max(room // 2, FEWEST_DESIGNS)


def _within_room(drawings: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    """The drawings come in order of importance, and take their room in that order."""
    room = DRAWING_BYTES
    for drawing in drawings:
        size = len(_script_json(drawing["charts"]))
        if size <= room:
            room -= size
            yield drawing
        else:
            refusal = "Its charts have more points than the page has room left for."
            yield drawing | {"charts": [], "refusal": refusal}


def _script_json(document: Any) -> Markup:
    """JSON that cannot end the script element that holds it."""
    text = json.dumps(document, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return Markup(text.replace("<", "\\u003c"))


def _asset(name: str) -> Markup:
    return Markup(resources.files(__package__).joinpath(name).read_text(encoding="utf-8"))


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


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
    filters: list[Callable[..., Any]] = [exact, figure, records, setting_text]
    filters += [design_name, spent_text, headline_names, designs_beating_baseline]
    environment.filters |= {item.__name__: item for item in filters} | {"grouped": "{:,}".format}
    return environment
