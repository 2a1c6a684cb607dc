"""The plot of front quality against time."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from objectives.model import Floats

Curve = tuple[Floats, Floats]  # seconds, and the quality at each: one row a seed

PATH = Path("results/quality-against-time.png")
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")


def plot_quality(curves: Mapping[str, Mapping[str, Curve]]) -> Path:
    figure = Figure(figsize=(9, 6), layout="constrained")
    for axes, (study, by_name) in zip(figure.subplots(2, 2).flat, curves.items(), strict=True):
        axes.axhline(1, color="0.4", linestyle=":", linewidth=1)
        for (name, (seconds, qualities)), colour in zip(by_name.items(), COLOURS, strict=True):
            marker = "o" if name == "ours" else ""
            axes.plot(
                seconds, np.median(qualities, axis=0), color=colour, marker=marker, label=name
            )
            axes.fill_between(
                seconds, qualities.min(axis=0), qualities.max(axis=0), color=colour, alpha=0.15
            )
        axes.set(title=study, xscale="log", ylim=(0.8, 1.015))
        axes.xaxis.set_major_formatter("{x:g}")
    figure.supxlabel("time (s); lines are medians, bands span the seeds")
    figure.supylabel("front quality (1 = best known)")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    PATH.parent.mkdir(exist_ok=True)
    figure.savefig(PATH, dpi=100)
    return PATH
