import numpy as np
import pytest
from ranged_networks import field

from wsn_localization.estimation.hypothesis import DECISIVE
from wsn_localization.static.embedding import Embedding
from wsn_localization.static.missing_links import ComponentTree, MissingLinks
from wsn_localization.static.ranges import RangeData


@pytest.mark.parametrize("sigmas_inside", [1, 2, 3, 5])
def test_one_missing_link_is_no_less_likely_than_the_error_that_explains_it(sigmas_inside):
    drawn = field(300, (70, 70), radius=10, noise=0.01)
    data = RangeData.of(drawn.network(), 2)
    truth, sigma = drawn.truth[data.order] / data.unit, 0.5 / data.unit
    embedding = Embedding(data.graph, truth, np.ones(300, int), data.prior_noise())
    embedding.learn_noise()
    east, west = truth[:, 0].argmax(), truth[:, 0].argmin()
    place = truth[east] + (10 / data.unit - sigmas_inside * sigma, 0)
    costs = MissingLinks.learn(embedding).cost(
        ComponentTree(embedding), np.array([west]), np.array([1]), place[None], np.array([sigma])
    )
    assert 0 < costs.max() <= (sigmas_inside + 1) ** 2
    assert (costs.max() > DECISIVE) == (sigmas_inside > 3)
