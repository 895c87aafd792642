import numpy as np
import pytest

from infralife.deterioration.model import DeteriorationModel
from infralife.deterioration.storage.files import SavedModel


@pytest.fixture
def model():
    return SavedModel(DeteriorationModel(("good", "fair", "poor"), np.array([0.2, 0.3]), np.zeros((2, 2))), "mle")


@pytest.fixture
def small():
    return {
        "assets": {"good": 30, "fair": 20, "poor": 10},
        "years": 6,
        "replays": 20,
        "treatments": [
            {"name": "seal", "from": ["fair"], "to": "good", "cost": 1},
            {"name": "replace", "from": ["poor"], "to": "good", "cost": 4},
        ],
        "target": {"grade": "poor", "share": 0.15, "by": 3},
    }
