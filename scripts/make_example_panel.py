"""Write examples/simulated_panel.csv: made-up inspections with misread grades and repairs that nobody recorded.

The grades truly last 8, 15 and 20 years. 4 % of readings are one grade too good, and 6 % one too bad.
"""

from pathlib import Path

import numpy as np

from infralife.deterioration.hidden.simulator import simulate_histories

N_BRIDGES = 400
N_INSPECTIONS = 8
DISTRICTS = ("north", "east", "south")


def main() -> None:
    rng = np.random.default_rng(0)
    years = 2002 + np.cumsum(rng.integers(1, 4, (N_BRIDGES, N_INSPECTIONS)), axis=1)
    histories = simulate_histories(
        np.arange(N_BRIDGES + 1) * N_INSPECTIONS,
        years.ravel().astype(float),
        rng,
        rates=1 / np.array([8.0, 15.0, 20.0]),
        repair_rates=[0.005, 0.06, 0.2],
        misgrading=(0.04, 0.06),
        first_grade=[0.35, 0.4, 0.2, 0.05],
    )
    areas = rng.lognormal(5.5, 0.7, N_BRIDGES).round()
    rows = [
        f"B{bridge + 1:03},{year:.0f},{grade + 1},{areas[bridge]:.0f},{DISTRICTS[bridge % 3]}"
        for bridge, year, grade in zip(histories.owner, histories.time, histories.grade, strict=True)
        if year <= 2020
    ]
    path = Path(__file__).parents[1] / "examples" / "simulated_panel.csv"
    path.write_text("\n".join(["asset,year,grade,area,district", *rows, ""]), "utf-8")


if __name__ == "__main__":
    main()
