"""Questions about a network, each answered by the surrogate, the exact transform or Monte Carlo."""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
