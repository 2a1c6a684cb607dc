"""A picture of a force trace, its fit and what is left between them."""

from __future__ import annotations

import io
from pathlib import Path

from matplotlib.figure import Figure

from explorer.errors import InputError
from explorer.files import write_output
from explorer.report.files.pictures import page_of
from objectives import force_pulse

PLOT_SUFFIXES = (".png", ".svg", ".pdf", ".html")

# Blue and vermilion stay apart for colour-blind readers.
_TRACE_COLOUR, _FIT_COLOUR, _TRIMMED_COLOUR = "#0072B2", "#D55E00", "#999999"
_MOST_VECTOR_POINTS = 3_000


def write_force_plot(pulse: force_pulse.PulseFit, title: str, path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in PLOT_SUFFIXES:
        raise InputError(f"--plot {path}: end the name in one of {', '.join(PLOT_SUFFIXES)}.")
    stream = io.BytesIO()
    _figure(pulse, title).savefig(
        stream, format="svg" if suffix == ".html" else suffix[1:], dpi=150
    )
    picture = stream.getvalue()
    write_output(path, page_of(picture.decode(), title) if suffix == ".html" else picture)


def _figure(pulse: force_pulse.PulseFit, title: str) -> Figure:
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    time_ms, used = 1000 * pulse.time_s, pulse.used
    # A long lead-in or tail would squeeze the pulse into a spike.
    trimmed = ~used & (abs(pulse.time_s - pulse.duration_s / 2) < 1.5 * pulse.duration_s)
    dense = used.sum() + trimmed.sum() > _MOST_VECTOR_POINTS
    dots = {"linestyle": "", "marker": ".", "markersize": 2 if dense else 6, "rasterized": dense}

    top.plot(time_ms[used], pulse.force_n[used], color=_TRACE_COLOUR, label="Measured", **dots)
    if trimmed.any():
        top.plot(
            time_ms[trimmed], pulse.force_n[trimmed], color=_TRIMMED_COLOUR, label="Trimmed", **dots
        )
    fit_time_s, fit_force_n = pulse.polynomial.linspace(300, [0, pulse.duration_s])
    top.plot(1000 * fit_time_s, fit_force_n, color=_FIT_COLOUR, label="Fitted quartic")
    top.set_title(title, parse_math=False)
    top.set_ylabel("Force (N)")
    top.legend(loc="upper right")

    bottom.plot(time_ms[used], pulse.residuals_n, color=_TRACE_COLOUR, **dots)
    bottom.set_xlabel("Time from first contact (ms)")
    bottom.set_ylabel("Measured − fit (N)")
    for axes in (top, bottom):
        axes.axhline(0, color="black", linewidth=0.6)
        axes.grid(alpha=0.25)
    return figure
