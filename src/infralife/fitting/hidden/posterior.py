"""The hidden-grade posterior by `surrogate`, `bayes` or `auto`, for a batch of fleets."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from infralife import progress
from infralife.deterioration.hidden.fleets import Fleets
from infralife.deterioration.hidden.likelihood import Likelihood
from infralife.deterioration.hidden.prior import HiddenPrior
from infralife.deterioration.hidden.sampling import WANTED_DRAWS, ExactPosterior
from infralife.deterioration.spec import ModelSpec
from infralife.errors import InputError
from infralife.fitting.hidden.coverage import beyond_surrogate, is_slow_to_sample
from infralife.fitting.hidden.mle import fit_mle
from infralife.fitting.hidden.result import posterior_fit
from infralife.fitting.result import Check, Fit
from infralife.fitting.warnings import outside_range
from infralife.inference.diagnostics import MIN_EFFECTIVE_DRAWS
from infralife.inference.estimate import Estimate
from infralife.records.histories import Histories
from infralife.surrogates.hidden.surrogate import HiddenSurrogate


@dataclass(frozen=True)
class PosteriorFitter:
    spec: ModelSpec
    method: str
    seed: int
    custom: HiddenSurrogate | None = None
    """None for the shipped surrogate, which a cluster's workers load for themselves."""

    def __call__(self, fleets: Sequence[Histories]) -> list[Fit | str]:
        """A fleet that is refused gives the reason."""
        results: dict[int, Fit | str] = {}
        served: dict[int, Likelihood] = {}
        for index, histories in enumerate(fleets):
            try:
                likelihood = Likelihood.of(histories, self.spec)
                if (found := self._without_surrogate(histories, likelihood)) is None:
                    served[index] = likelihood
                else:
                    results[index] = found
            except InputError as error:
                results[index] = str(error)
        if served:
            by_surrogate = self._reweighted if self.method == "auto" else self._unchecked
            results.update(zip(served, by_surrogate(list(served.values())), strict=True))
        return [results[index] for index in range(len(fleets))]

    @property
    def may_use_surrogate(self) -> bool:
        return self.method != "bayes" and set(self.spec.parts) <= {"misgrading", "hidden_repairs"}

    @property
    def surrogate(self) -> HiddenSurrogate:
        return self.custom or HiddenSurrogate.load()

    @property
    def prior(self) -> HiddenPrior:
        return HiddenPrior() if self.custom is None else self.custom.prior

    def _without_surrogate(self, histories: Histories, likelihood: Likelihood) -> Fit | None:
        if self.method == "bayes":
            return self._exact(likelihood)
        reason = beyond_surrogate(self.surrogate, likelihood, large_too=self.method == "auto")
        if reason is None:
            return None
        if self.method == "surrogate":
            raise InputError(f"the surrogate does not cover {reason}; use --method auto, bayes or mle")
        because = f"The surrogate does not cover {reason}."
        if is_slow_to_sample(likelihood):
            found = fit_mle(histories, self.spec)
            slow = "Sampling would be slow, so this is the maximum likelihood; --method bayes gives the posterior."
            found.check = Check(None, True, f"{because} {slow}")
            return found
        return self._exact(likelihood, because)

    def _exact(self, likelihood: Likelihood, because: str | None = None) -> Fit:
        posterior = ExactPosterior.of(likelihood, self.prior)
        with progress.doing("Sampling the posterior"):
            estimate = posterior.sample(self.seed)
        check = None if because is None else Check(None, True, f"{because} The exact sampler was used.")
        return posterior_fit(likelihood, self.prior, "bayes", estimate, check=check)

    def _unchecked(self, likelihoods: list[Likelihood]) -> list[Fit | str]:
        fleets = Fleets.of([likelihood.gaps.histories for likelihood in likelihoods])
        points, _ = self.surrogate.predict(fleets, likelihoods[0].layout.basic, self.seed)
        outside = self.surrogate.outside_range(fleets)
        results: list[Fit | str] = []
        for index, likelihood in enumerate(likelihoods):
            if not np.isfinite(points[index]).all():
                results.append("the surrogate has no usable answer for these records; use --method auto")
                continue
            estimate = Estimate.from_chains(points[index].T[None].astype(float))
            found = posterior_fit(likelihood, self.prior, "surrogate", estimate)
            if index in outside:
                found.warnings.append(outside_range(outside[index]))
            results.append(found)
        return results

    def _reweighted(self, likelihoods: list[Likelihood]) -> list[Fit | str]:
        fleets = Fleets.of([likelihood.gaps.histories for likelihood in likelihoods])
        samples = self.surrogate.reweigh(fleets, likelihoods[0].layout.basic, self.seed, WANTED_DRAWS)
        results: list[Fit | str] = []
        for likelihood, weighted in zip(likelihoods, samples, strict=True):
            worth = (
                f"Weighted by the exact likelihood, the surrogate's {len(weighted.points):,} draws have an "
                f"effective sample size of {weighted.effective_draws:,.0f}"
            )
            if weighted.effective_draws < MIN_EFFECTIVE_DRAWS:
                results.append(self._exact(likelihood, f"{worth}, which is too small."))
            else:
                estimate = Estimate.from_weighted(weighted, self.seed)
                check = Check(None, False, f"{worth}.")
                results.append(posterior_fit(likelihood, self.prior, "reweighted", estimate, check=check))
        return results
