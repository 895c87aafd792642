from .game import Game as Game
from .shapiq_adapter import to_shapiq as to_shapiq
from .values import Estimate as Estimate
from .values import Values as Values
from .values import interaction_index as interaction_index
from .values import interaction_indices as interaction_indices
from .values import shapley_values as shapley_values
