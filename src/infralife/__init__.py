"""Deterioration, retrofit and risk for infrastructure: neural answers, checked by exact methods.

The public interface is what this module and the subpackages games, network, resilience, risk and trees export.
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
