from .histories import Histories as Histories
from .read import read_records as read_records
from .result import Records as Records
