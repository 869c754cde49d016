"""The quick form: each fault once, but for the upgrades, which must compile another release."""

import pytest

from tests.faults.sites import SITES
from tests.faults.soak import soak


@pytest.mark.parametrize("site", SITES)
def test_the_ledger_is_the_callers_own_sum_after_every_fault(site, tmp_path):
    callers, *_ = soak(site, tmp_path, reports=600)
    # Calls wait out a planned failover, so it may well cost no 503.
    assert callers.seen[503, True] or site == "planned", "unnoticed faults prove nothing"
