"""The size and power of a monitoring, on the cases of benchmarks/monitoring.py."""

import runpy

import pytest
import scipy

from processes import ROOT

pytestmark = pytest.mark.system


@pytest.mark.parametrize("task", ["default", "count", "mortality"])
def test_sound_champions_are_seldom_red_and_faulty_ones_mostly(task):
    counts = runpy.run_path(str(ROOT / "benchmarks" / "monitoring.py"))["lights"](task, 32)
    sound = counts.pop("sound")
    assert sound["red"] <= scipy.stats.binom.ppf(0.95, sound.total(), 0.05)
    assert not sound["grey"]
    assert all(faulty["red"] > faulty.total() / 2 for faulty in counts.values()), counts
