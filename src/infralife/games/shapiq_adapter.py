"""Our games as shapiq's, so that its approximators and plots run on them."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from infralife.errors import missing_extra
from infralife.games.game import as_game


def to_shapiq(game: Any, players: int | Iterable[Hashable] | None = None) -> Any:
    """A `shapiq.Game` whose player i is `game.players[i]`."""
    try:
        import shapiq
    except ImportError:
        raise missing_extra("Running shapiq on a game", "shapiq") from None
    ours = as_game(game, players)

    class Adapter(shapiq.Game):
        def value_function(self, coalitions: np.ndarray) -> np.ndarray:
            return ours.evaluate(coalitions)

    return Adapter(ours.n_players, normalize=False, player_names=[str(player) for player in ours.players])
