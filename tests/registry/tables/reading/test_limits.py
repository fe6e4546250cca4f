import re
from pathlib import Path

import pytest

from riskdeck import InputError, check_limit
from riskdeck.limits import DEFAULT_LIMITS


def test_a_limit_is_inclusive_and_adjustable(monkeypatch):
    monkeypatch.setenv("RISKDECK_MAX_LINKS", "1e3")
    check_limit("links", 1000, "The network")
    with pytest.raises(
        InputError, match=r"The network: 1,001 is over the limit of 1,000.*RISKDECK_MAX_LINKS"
    ):
        check_limit("links", 1001, "The network")


@pytest.mark.parametrize("text", ["many", "inf", "nan", ""])
def test_a_limit_must_be_a_number(monkeypatch, text):
    monkeypatch.setenv("RISKDECK_MAX_ROWS", text)
    with pytest.raises(InputError, match="RISKDECK_MAX_ROWS must be a number"):
        check_limit("rows", 1, "The table")


def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[4] / "docs" / "files.md").read_text(encoding="utf-8")
    stated = re.findall(r"\| `RISKDECK_MAX_(\w+)` \| ([\d,]+) \|", page)
    assert {kind.lower(): int(cap.replace(",", "")) for kind, cap in stated} == DEFAULT_LIMITS
