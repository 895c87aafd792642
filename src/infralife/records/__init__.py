"""Users' files, frames and arrays -> validated inspection pairs."""

from typing import TYPE_CHECKING

from infralife import lazy as _lazy

if TYPE_CHECKING:
    from infralife.records.read import read_records as read_records
    from infralife.records.result import Records as Records

__getattr__, __all__ = _lazy.exports(__name__, {".read": ["read_records"], ".result": ["Records"]})
