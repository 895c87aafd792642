from .decisions import Ranking as Ranking
from .decisions import rank_options as rank_options
from .growth import grow_tree as grow_tree
from .reading import load_tree as load_tree
from .result import TreeResult as TreeResult
from .tree import EventTree as EventTree
