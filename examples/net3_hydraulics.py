"""Rank the pipes of EPANET's Net3 by pressure-driven hydraulics: python examples/net3_hydraulics.py [CALLS]

It needs the `water` and `train` extras. Net3 comes with WNTR. Its drawing units are taken as km, and the earthquake and
the pipes' fragility are made up.
"""

import sys
import tempfile
from pathlib import Path

import wntr

from infralife.resilience import rank_nodes

NET3 = Path(wntr.__file__).parent / "library" / "networks" / "Net3.inp"
NETWORK = {
    "loss": "unserved",
    "edges": {"path": str(NET3), "rules": [{"where": {"type": "pipe"}, "set": {"alpha": 0.4, "beta": 0.5}}]},
    # The tanks can carry their districts for much of a day. The surrogate learns far better when it is told so.
    "source": ["River", "Lake", "1", "2", "3"],
    "units": {"coordinates": "km"},
    "hazard": {"magnitude": 6.5, "epicenter": [32, 15]},
    "gmpe": {"a": -3.1784, "b": 0.527, "c": -0.778, "d": 0, "h": 5.57, "sigma_inter": 0.184, "sigma_intra": 0.431},
    "correlation": {"range_km": 8.5},
    "retrofit": {"alpha_factor": 1.5},
}


class UndeliveredWater:
    """The share of a day's demand that is not delivered once the broken pipes are shut off."""

    def __init__(self, path: Path) -> None:
        self.model = wntr.network.WaterNetworkModel(str(path))
        self.model.options.time.duration = 24 * 3600
        self.model.options.quality.parameter = "NONE"
        hydraulics = self.model.options.hydraulic
        hydraulics.demand_model = "PDD"
        hydraulics.minimum_pressure = 3.5  # m
        hydraulics.required_pressure = 21.0
        hydraulics.unbalanced = "CONTINUE"
        self.demand = wntr.metrics.expected_demand(self.model)

    def __call__(self, failed: frozenset[str]) -> float:
        model = self.model
        pipes = [model.get_link(name.removeprefix("link:")) for name in failed]
        statuses = [pipe.initial_status for pipe in pipes]
        # A control must not open a broken pipe again.
        controls = {name: rule for name, rule in model.controls() if not rule.requires().isdisjoint(pipes)}
        for name in controls:
            model.remove_control(name)
        for pipe in pipes:
            pipe.initial_status = wntr.network.LinkStatus.Closed
        try:
            with tempfile.TemporaryDirectory() as folder:
                results = wntr.sim.EpanetSimulator(model).run_sim(f"{folder}/run", convergence_error=True)
        finally:
            for pipe, status in zip(pipes, statuses, strict=True):
                pipe.initial_status = status
            for name, rule in controls.items():
                model.add_control(name, rule)
        wanted = self.demand.to_numpy()
        delivered = results.node["demand"].loc[self.demand.index, self.demand.columns].to_numpy()
        return float(1 - delivered.clip(0, wanted).sum() / wanted.sum())


if __name__ == "__main__":
    ranking = rank_nodes(
        NETWORK,
        loss=UndeliveredWater(NET3),
        method="learn",
        max_calls=int(sys.argv[1]) if len(sys.argv) > 1 else 2000,
        call_file="net3_calls.jsonl",
        save="net3_loss.safetensors",
    )
    print(f"Undelivered: {ranking.loss_none:.1%} as built, {ranking.loss_all:.1%} with every pipe retrofitted")
    print(ranking.to_frame().head(10))
