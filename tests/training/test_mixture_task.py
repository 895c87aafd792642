import numpy as np
import pytest

import infralife
from infralife.deterioration.frailty.histories import Histories
from infralife.deterioration.frailty.simulator import Population
from infralife.surrogates.checkpoint import load_checkpoint
from infralife.surrogates.mixture.forward import forward
from infralife.surrogates.mixture.surrogate import KIND, MixtureSurrogate, network_inputs

torch = pytest.importorskip("torch")


def test_inference_equals_the_module_whatever_the_batch(root):
    from infralife.training.mixture.data import Batch
    from infralife.training.mixture.module import MixtureNetwork

    checkpoint = load_checkpoint(root / "checkpoints" / "mixture.safetensors", KIND)
    surrogate, network = MixtureSurrogate(checkpoint), MixtureNetwork(**checkpoint.config["task"]["network"])
    network.load_state_dict({name: torch.tensor(array) for name, array in checkpoint.weights.items()})
    rng, by_grades = np.random.default_rng(0), {}
    for _ in range(24):
        pairs, spec = Population(max_records=1500).draw(rng)
        by_grades.setdefault(pairs.grades, []).append(network_inputs(Histories.from_pairs(pairs, spec), spec))
    for sets in by_grades.values():
        with torch.no_grad():
            answer = network(Batch.of(sets))
        for inputs, values, covariance in zip(sets, *answer, strict=True):
            compiled = forward(inputs, surrogate.blocks, surrogate.rounds)
            assert compiled[0] == pytest.approx(values.numpy(), abs=1e-4)
            assert compiled[1] == pytest.approx(covariance.numpy(), rel=1e-3, abs=1e-6)


def test_the_smoke_experiment_trains_a_checkpoint_that_fits(cli, root, tmp_path):
    outcome = cli("train", "experiment=mixture_smoke", f"run_dir={tmp_path}")
    assert outcome.code == 0, outcome.err
    path = tmp_path / "mixture_smoke.safetensors"
    checkpoint = load_checkpoint(path, KIND)
    assert checkpoint.accuracy["all"]["sets"] == 5
    assert all(np.abs(checkpoint.weights[f"{block}.2.weight"]).max() > 0 for block in ("record", "asset", "parameter"))
    fit = infralife.fit(root / "examples" / "simulated_assets.csv", mixture=True, ageing=True, checkpoint=path)
    assert "outside its trained range" in fit.check.explanation
