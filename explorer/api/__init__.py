"""The Python interface: the command line's verbs, taking Python's values and giving frames."""

import warnings

# Importing Optuna in a notebook without ipywidgets prints this, about a bar that we never show.
warnings.filterwarnings("ignore", "IProgress not found", module="tqdm")
