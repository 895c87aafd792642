"""Our games as shapiq's, so that its approximators and plots run on them."""

from collections.abc import Hashable, Iterable
from typing import Any

from infralife.errors import missing_extra
from infralife.games.game import as_game


def to_shapiq(game: Any, players: int | Iterable[Hashable] | None = None) -> Any:
    """A `shapiq.Game` whose player i is `game.players[i]`. It pickles if what it was made from does."""
    try:
        from infralife.games.shapiq_game import ShapiqGame
    except ImportError:
        raise missing_extra("Running shapiq on a game", "shapiq") from None
    return ShapiqGame(as_game(game, players))
