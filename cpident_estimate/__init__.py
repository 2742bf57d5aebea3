"""Estimation and forecasting for matrix CP-factor models."""

from cpident import __version__ as __version__
from cpident.errors import InputError
from cpident_estimate import plots
from cpident_estimate.alignment import align, loading_rmse, match_factors
from cpident_estimate.api import fit
from cpident_estimate.data.adjust import adjust, capm, excess_returns
from cpident_estimate.data.panel import Panel, PanelWarning, as_panel
from cpident_estimate.data.reader import read_factors, read_panel
from cpident_estimate.data.simulation import Simulation, simulate
from cpident_estimate.data.stationarity import Stationarity, stationarity
from cpident_estimate.errors import FitWarning, NotIdentifiableError
from cpident_estimate.export.page import write_report
from cpident_estimate.export.tables import tables, write_tables
from cpident_estimate.forecast.evaluation import RollingForecast
from cpident_estimate.forecast.predict import Forecast
from cpident_estimate.forecast.rolling import rolling_forecast
from cpident_estimate.inference.rank import RankSelection, RankWarning, select_rank
from cpident_estimate.inference.standard_errors import cramer_rao
from cpident_estimate.results import FitResult
from cpident_estimate.storage import load
from cpident_estimate.study import Study, load_study, run_study

__all__ = [
    "FitResult",
    "FitWarning",
    "Forecast",
    "InputError",
    "NotIdentifiableError",
    "Panel",
    "PanelWarning",
    "RankSelection",
    "RankWarning",
    "RollingForecast",
    "Simulation",
    "Stationarity",
    "Study",
    "adjust",
    "align",
    "as_panel",
    "capm",
    "cramer_rao",
    "excess_returns",
    "fit",
    "load",
    "load_study",
    "loading_rmse",
    "match_factors",
    "plots",
    "read_factors",
    "read_panel",
    "rolling_forecast",
    "run_study",
    "select_rank",
    "simulate",
    "stationarity",
    "tables",
    "write_report",
    "write_tables",
]
