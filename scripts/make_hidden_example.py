"""Write examples/simulated_histories.csv: 300 simulated bridges with misread grades and unrecorded repairs."""

from pathlib import Path

import numpy as np

from infralife.deterioration.hidden.simulator import simulate_histories
from infralife.files.output import write_text

LIFETIMES = np.array([8.0, 20.0, 25.0])
REPAIR_RATES = (0.01, 0.05, 0.12)
MISGRADING = (0.03, 0.06)
DISTRICTS = ("north", "east", "south")


def main() -> None:
    rng = np.random.default_rng(0)
    n_assets, n_inspections = 300, 7
    years = 2004 + rng.integers(1, 4, (n_assets, n_inspections)).cumsum(axis=1).ravel()
    histories = simulate_histories(
        n_inspections * np.arange(n_assets + 1),
        years.astype(float),
        rng,
        rates=1 / LIFETIMES,
        repair_rates=REPAIR_RATES,
        misgrading=MISGRADING,
        first_grade=(0.35, 0.4, 0.2, 0.05),
    )
    lines = ["asset,district,year,grade"]
    for asset, year, grade in zip(histories.owner, years, histories.grade, strict=True):
        lines.append(f"B{asset + 1:03},{DISTRICTS[asset % len(DISTRICTS)]},{year},{grade + 1}")
    write_text(Path(__file__).parents[1] / "examples" / "simulated_histories.csv", "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
