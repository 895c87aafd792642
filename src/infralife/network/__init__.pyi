from .attribution import Attribution as Attribution
from .critical import critical_scenarios as critical_scenarios
from .estimators.monte_carlo import Reliability as Reliability
from .estimators.monte_carlo import estimate_system_failure_probability as estimate_system_failure_probability
from .game import ResilienceGame as ResilienceGame
from .io.reading import load_network as load_network
from .model import Network as Network
