"""The released home of these names, which programs may still import from."""

from infralife.forecasting import Forecast, forecast, grade_probabilities

__all__ = ["Forecast", "forecast", "grade_probabilities"]
