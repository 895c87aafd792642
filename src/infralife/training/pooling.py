"""How a set's items become one vector (Zaheer et al. 2017; with attention, Ilse et al. 2018):

    pooled = normalize(sum_k a_k values_k, sum_k a_k),    a_k = weigh(scores_k, weights_k)

A pooling has no parameters, so weights trained with one can be fine-tuned with another. Each module does the sums
itself, in the way that suits its sets, and calls the two steps.
"""

from torch import Tensor, nn

_LARGEST_SCORE = 15.0
_EMPTY = 1e-6


class Pooling(nn.Module):
    def weigh(self, scores: Tensor, weights: Tensor) -> Tensor:
        """Each item's part in the sum, from its learnt score and its given weight."""
        return weights

    def normalize(self, sums: Tensor, totals: Tensor) -> Tensor:
        return sums / (totals + _EMPTY)


class MeanPooling(Pooling):
    """The weighted mean, which hides the set's size."""


class SumPooling(Pooling):
    """The weighted sum, which grows with the set."""

    def normalize(self, sums: Tensor, totals: Tensor) -> Tensor:
        return sums


class AttentionPooling(Pooling):
    """The mean weighted by the softmax of the scores."""

    def weigh(self, scores: Tensor, weights: Tensor) -> Tensor:
        return weights * scores.clamp(-_LARGEST_SCORE, _LARGEST_SCORE).exp()
