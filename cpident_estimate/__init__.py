"""Estimation and forecasting for matrix CP-factor models."""

from cpident.errors import InputError as InputError
from cpident_estimate.alignment import align as align
from cpident_estimate.alignment import loading_rmse as loading_rmse
from cpident_estimate.alignment import match_factors as match_factors
from cpident_estimate.api import fit as fit
from cpident_estimate.data.panel import Panel as Panel
from cpident_estimate.data.panel import PanelWarning as PanelWarning
from cpident_estimate.data.simulation import Simulation as Simulation
from cpident_estimate.data.simulation import simulate as simulate
from cpident_estimate.errors import FitWarning as FitWarning
from cpident_estimate.errors import NotIdentifiableError as NotIdentifiableError
from cpident_estimate.forecast.evaluation import RollingForecast as RollingForecast
from cpident_estimate.forecast.predict import Forecast as Forecast
from cpident_estimate.forecast.rolling import rolling_forecast as rolling_forecast
from cpident_estimate.inference.rank import RankSelection as RankSelection
from cpident_estimate.inference.rank import RankWarning as RankWarning
from cpident_estimate.inference.rank import select_rank as select_rank
from cpident_estimate.inference.standard_errors import cramer_rao as cramer_rao
from cpident_estimate.results import FitResult as FitResult
from cpident_estimate.storage import load as load
from cpident_estimate.study import Study as Study
from cpident_estimate.study import load_study as load_study
from cpident_estimate.study import run_study as run_study
