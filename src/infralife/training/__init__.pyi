from .restore import load_module as load_module
from .task import SurrogateTask as SurrogateTask
