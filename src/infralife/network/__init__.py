"""Lifeline networks in earthquakes: the model, its failure probability, and the retrofit game."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
