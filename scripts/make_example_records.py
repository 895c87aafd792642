"""Write examples/simulated_inspections.csv and the model fitted to it. Every record is simulated."""

from pathlib import Path

import numpy as np

import infralife
from infralife.deterioration.plain.simulator import simulate_pairs

EXAMPLES = Path(__file__).parents[1] / "examples"
LIFETIMES = np.array([12.0, 20.0, 30.0])
DISTRICTS = ("north", "central", "south")


def main(n_assets: int = 900, rounds: int = 3) -> None:
    rng = np.random.default_rng(2)
    age = rng.integers(1, 36, n_assets)
    grade = simulate_pairs(rng, LIFETIMES, np.zeros(n_assets, int), age).end
    rows = []
    for _ in range(rounds):
        interval = rng.choice([4, 5, 6], n_assets, p=[0.2, 0.6, 0.2])
        later = simulate_pairs(rng, LIFETIMES, grade, interval).end
        rows += [(n, age[n], grade[n] + 1, later[n] + 1, interval[n]) for n in np.flatnonzero(grade < len(LIFETIMES))]
        grade, age = later, age + interval
    lines = [f"{i},{j},{t},SIM-{n + 1:04},{age},{DISTRICTS[n % 3]}\n" for n, age, i, j, t in sorted(rows)]
    path = EXAMPLES / "simulated_inspections.csv"
    path.write_text("from,to,dt,asset,age,district\n" + "".join(lines), encoding="utf-8")

    records = infralife.read_records(path)
    infralife.save_fit(EXAMPLES / "simulated_model.json", infralife.fit(records, method="mle"), records)


if __name__ == "__main__":
    main()
