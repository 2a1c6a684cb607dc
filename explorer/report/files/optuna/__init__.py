"""A run as an Optuna study whose `best_trials` are the run's front."""
