"""Moved to views.py."""

import pandas as pd

from explorer.analysis.advice import Advice, Finished
from explorer.analysis.recommend import Preferences
from explorer.report.notebook import views
from explorer.store.runs import Run


def summary(run: Run, pick: pd.DataFrame | None) -> str:
    return views.summary(Finished(run, None if pick is None else Advice.of(run, Preferences())))
