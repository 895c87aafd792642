"""The class behind `to_shapiq`. It stands alone because importing it imports shapiq."""

import numpy as np
import shapiq

from infralife.games.game import Game


class ShapiqGame(shapiq.Game):
    def __init__(self, game: Game) -> None:
        self._game = game
        super().__init__(game.n_players, normalize=False, player_names=[str(player) for player in game.players])

    def value_function(self, coalitions: np.ndarray) -> np.ndarray:
        return self._game.evaluate(coalitions)
