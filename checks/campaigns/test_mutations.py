"""A sample of the mutation campaign; `make campaign-mutations` runs all of it."""

import pytest

from mutation.__main__ import KINDS, run
from mutation.outcome import Verdict
from mutation.shared_faults import edited_sources, listed_faults


@pytest.mark.parametrize("fault", listed_faults(), ids=lambda fault: fault["name"])
def test_each_listed_fault_still_fits_the_sources(fault):
    assert edited_sources(fault)


def test_verify_misses_no_change_of_a_sample():
    outcomes = run(seed=0, kinds=KINDS, share=0.07, jobs=2)
    assert [outcome for outcome in outcomes if outcome.verdict is Verdict.MISSED] == []
    assert sum(outcome.verdict is Verdict.CAUGHT for outcome in outcomes) >= 10
