import pytest

from sqem_core import predict
from tests import golden
from tests.shared_files import golden_cases


def is_gate_based(name):
    # Dropping just one of several tied outcomes is not a selection that SQEM offers.
    return name.startswith(("gb-", "nested-", "noisy-cswap-")) and not name.endswith("drop-worst-one")


@pytest.mark.parametrize("case", golden_cases(is_gate_based))
def test_brute_force_values_of_the_paper(case):
    settings = case["settings"]
    prediction = predict(golden.circuit(settings), golden.model(settings), **golden.options(settings))
    golden.assert_matches(prediction, case["values"])
