"""Monte Carlo studies over designs, sizes, methods and replications."""

from cpident_estimate.study.runner import Study, load_study, run_study

__all__ = ["Study", "load_study", "run_study"]
