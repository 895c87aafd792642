"""Write examples/simulated_assets.csv: 400 simulated bridges that differ, age, and are renewed in grade 4."""

from pathlib import Path

import numpy as np

from infralife.deterioration.frailty.simulator import gamma_frailty, inspect, rates_for
from infralife.files.output import write_text

LIFETIMES = np.array([14.0, 18.0, 24.0])
SHAPE, EXPONENT = 2.5, 1.5
SEASIDE, PER_THOUSAND_TRUCKS = 0.6, 0.25


def main() -> None:
    rng, n_assets = np.random.default_rng(5), 400
    seaside, trucks = rng.random(n_assets) < 0.3, np.round(rng.gamma(2, 600, n_assets), -1)
    speed = gamma_frailty(SHAPE, n_assets, rng) * np.exp(SEASIDE * seaside + PER_THOUSAND_TRUCKS * trucks / 1000)
    rates = speed[:, None] * rates_for(LIFETIMES, EXPONENT)
    pairs = inspect(rates, rng.integers(3, 9, (n_assets, 8)).astype(float), rng, exponent=EXPONENT, repair_at=3)
    assert pairs.asset is not None and pairs.age is not None
    lines = ["asset,from,to,dt,age,site,trucks"]
    for row in np.argsort(pairs.asset.codes, kind="stable"):
        asset = pairs.asset.codes[row]
        lines.append(
            f"{pairs.asset.names[asset]},{pairs.start[row] + 1},{pairs.end[row] + 1},{pairs.interval[row]:g},"
            f"{pairs.age[row]:g},{'seaside' if seaside[asset] else 'inland'},{trucks[asset]:g}"
        )
    write_text(Path(__file__).parents[1] / "examples" / "simulated_assets.csv", "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
