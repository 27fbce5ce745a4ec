import numpy as np
import pytest
from scipy.special import ndtri

from rbdoflow.reliability.measures import measure


def test_a_quantile_has_no_value_if_undefined_points_may_fill_its_tail():
    x = ndtri((np.arange(200_000) + 0.5) / 200_000)[:, None]
    x, weights = np.where(x > 3.15, np.nan, x), np.full(len(x), 1 / len(x))
    assert measure("quantile", x, weights, 0.9) == pytest.approx(ndtri(0.9), abs=0.01)
    assert measure("expected", x, weights) == pytest.approx(0, abs=0.01)
    assert np.isnan(measure("quantile", x, weights, 0.999))
