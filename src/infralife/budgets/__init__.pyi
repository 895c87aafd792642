from .result import Budgeting as Budgeting
from .run import budget as budget
