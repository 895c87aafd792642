"""The posterior's loss, on a few points for each fleet: the module's own draws, and the truth that simulated it.

The exact likelihood gives the points importance weights w. Under the module they have weights u, which are equal in
value but carry the gradient of its log density. The loss is

    KL(w || u)  +  wasserstein * mean over grades of W1(lifetime under w, lifetime under u) / (the lifetimes' spread)

The truth is an exact posterior draw, so the first term's gradient is that of the usual -ln q(truth | fleet) with most
of its noise averaged out, and none left where the module is right. This is a form of reweighted wake-sleep.
|1/q - 1/q'| is the Wasserstein distance between two exponential stays, and the second term transports by that cost.
"""

from dataclasses import dataclass

from torch import Tensor


@dataclass(frozen=True)
class PosteriorLoss:
    wasserstein: float = 0.1

    def __call__(self, log_density: Tensor, log_posterior: Tensor, lifetimes: Tensor) -> dict[str, Tensor]:
        """Each fleet's losses, from two (fleets, points) and the lifetimes (fleets, grades - 1, points)."""
        log_exact = (log_posterior - log_density.detach()).log_softmax(-1)
        log_own = (log_density - log_density.detach()).log_softmax(-1)
        exact = log_exact.exp()
        density = (exact * (log_exact - log_own)).sum(-1)

        ordered, order = lifetimes.sort(-1)
        surplus = (exact - log_own.exp())[:, None].expand_as(order).gather(-1, order).cumsum(-1)
        distance = (surplus[..., :-1].abs() * ordered.diff(dim=-1)).sum(-1)
        spread = (ordered - ordered.mean(-1, keepdim=True)).abs().mean(-1)
        wasserstein = (distance / (spread + 1e-9)).mean(-1)
        return {
            "total": density + self.wasserstein * wasserstein,
            "density": density,
            "wasserstein": wasserstein,
            "efficiency": 1 / (exact.square().sum(-1) * exact.shape[-1]),
        }
