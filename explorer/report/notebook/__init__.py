"""What a notebook shows: a search's progress, a run's summary, and the front as a figure."""
