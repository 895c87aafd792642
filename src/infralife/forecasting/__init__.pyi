from .probabilities import grade_probabilities as grade_probabilities
from .result import Forecast as Forecast
from .run import forecast as forecast
