"""A process's one connection to Ray."""

import pytest
from helpers import BOWL, bowl

from coordinator import OracleError, minimize


@pytest.mark.slow
def test_an_address_is_refused_where_another_ray_is_joined(embedded_ray):
    with pytest.raises(OracleError, match=r"already joined Ray at 127\.0\.0\.1"):
        minimize(bowl, **BOWL, address="127.0.0.1:1")
