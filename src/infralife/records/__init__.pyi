from .read import read_records as read_records
from .result import Records as Records
