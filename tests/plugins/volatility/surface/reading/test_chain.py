import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from option_chains import FIRST, LAST, SECOND, chain, true_volatility
from riskdeck import InputError, read_table
from riskdeck_volatility import OptionChain, OptionSurface, VolSurface


def at(frame, expiry, strike, kind):
    return (frame["expiry"] == expiry) & (frame["strike"] == strike) & (frame["type"] == kind)


def assert_true_surface(surface, rate=0.03, dividend=0.01):
    assert_allclose(surface.forward, 100 * np.exp((rate - dividend) * surface.maturity), rtol=1e-9)
    assert_allclose(surface.discount, np.exp(-rate * surface.maturity), rtol=1e-9)
    assert_allclose(surface.implied_vol, true_volatility(surface.strike), rtol=1e-7)


@pytest.mark.parametrize("rate", [0.03, -0.008])
def test_parity_recovers_the_curves_and_every_row_is_accounted_for(rate):
    surface = OptionSurface.from_frame(chain(rate))
    assert_true_surface(surface, rate)
    assert (len(surface), len(surface.tables()["dropped_quotes"])) == (27, 27)
    assert any("negative rate" in note for note in surface.notes) == (rate < 0)


@pytest.mark.parametrize(
    ("kind", "price", "reason"),
    [
        ("put", np.nan, "no price"),
        ("put", 0.0, "price of zero or less"),
        ("put", -1.0, "price of zero or less"),
        ("put", 95.0, "price outside the arbitrage bounds"),
        ("call", 2.0, "price outside the arbitrage bounds"),
        ("put", 30.0, "price out of order with the next strike's"),
        ("put", 1.2, "price out of order with the next strike's"),
    ],
)
def test_a_bad_price_is_listed_and_harms_nothing_else(kind, price, reason):
    frame = chain()
    frame.loc[at(frame, SECOND, 90, kind), "price"] = price
    surface = OptionSurface.from_frame(frame)
    assert_true_surface(surface)
    assert surface.dropped.loc[at(surface.dropped, SECOND, 90, kind), "reason"].item() == reason
    assert len(surface) + len(surface.dropped) == len(frame)
    assert f"{reason}: 1" in surface.notes[0]


def test_expired_options_and_copies_are_listed():
    frame = chain()
    old = frame.head(4).assign(expiry=["2023-12-15", "2023-12-15", "2024-01-02", "2024-01-02"])
    surface = OptionSurface.from_frame(pd.concat([frame, old, frame.tail(2)]))
    assert surface.content_hash() == OptionSurface.from_frame(frame).content_hash()
    counts = surface.dropped["reason"].value_counts()
    assert (counts["expired"], counts["repeats another row"]) == (4, 2)


def test_row_order_and_headings_change_nothing():
    frame = chain()
    other = frame.sample(frac=1, random_state=0).assign(type=lambda f: f["type"].str[0].str.upper())
    other = other.rename(columns={"expiry": "Expiration", "type": "Call Put", "price": "px"}).drop(
        columns="spot"
    )
    surface = OptionSurface.from_frame(other, price="px")
    assert surface.content_hash() == OptionSurface.from_frame(frame).content_hash()


def test_bid_and_ask():
    frame = (
        chain().assign(bid=lambda f: 0.99 * f["price"], ask=lambda f: 1.01 * f["price"]).drop(columns="price")
    )
    frame.loc[at(frame, LAST, 120, "call"), "bid"] = 0
    frame.loc[at(frame, LAST, 80, "put"), "bid"] = 50
    surface = OptionSurface.from_frame(frame)
    assert_true_surface(surface)
    assert {"no bid", "bid above ask"} < set(surface.dropped["reason"])


@pytest.mark.parametrize("puts_left", [0, 1])
def test_an_expiry_short_of_pairs_borrows_from_the_others(puts_left):
    frame = chain()
    lost = (frame["expiry"] == SECOND) & (frame["type"] == "put") & (frame["strike"] >= 80 + 5 * puts_left)
    surface = OptionSurface.from_frame(frame[~lost])
    assert_true_surface(surface)
    assert len(surface) == 27
    assert "take their rate from the others" in surface.notes[0]


def test_calls_alone_need_a_rate():
    calls = chain().query("type == 'call'")
    with pytest.raises(InputError, match=r"data\.rate"):
        OptionSurface.from_frame(calls)
    assert_true_surface(OptionSurface.from_frame(calls, rate=0.03, dividend=0.01))


def test_filters():
    surface = OptionSurface.from_frame(chain(), strikes=[85, 120], maturities=[0, 0.6], min_delta=0.1)
    assert surface.to_frame().groupby("maturity")["strike"].agg(["min", "max"]).to_numpy().tolist() == [
        [85, 115],
        [85, 120],
    ]
    assert {"outside data.strikes", "outside data.maturities", "delta below data.min_delta"} < set(
        surface.dropped["reason"]
    )


def test_several_days_need_a_choice():
    frame = pd.concat([chain(), chain().assign(date="2024-01-03")])
    with pytest.raises(InputError, match=r"data\.as_of=2024-01-03"):
        OptionSurface.from_frame(frame)
    assert_true_surface(OptionSurface.from_frame(frame, as_of="2024-01-02"))
    assert_true_surface(OptionSurface.from_frame(chain().drop(columns="date"), as_of="2024-01-02"))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f.replace({"type": {"put": "straddle"}}), r"'type', row 3: 'straddle' is not call"),
        (lambda f: f.replace({"strike": {85.0: -85.0}}), r"'strike', row 4: .* is not positive"),
        (
            lambda f: pd.concat([f, f.head(1).assign(price=21.0)]),
            r"'price', row 56: .* differs from an earlier",
        ),
        (lambda f: f.assign(spot=np.where(f["expiry"] == FIRST, 50, 100)), "one underlying"),
        (lambda f: f.assign(price=100 * f["price"]), "units of the strikes"),
        (lambda f: f.assign(date="2030-01-01"), r"no quote can be used \(expired: 54\)"),
        (lambda f: f.drop(columns="date"), r"data\.as_of"),
        (lambda f: f.drop(columns="price"), r"data\.price"),
    ],
)
def test_a_bad_file_is_refused_by_place(tmp_path, spoil, message):
    spoil(chain()).to_csv(path := tmp_path / "chain.csv", index=False)
    with pytest.raises(InputError, match=message) as error:
        OptionChain(path=path).load()
    assert "chain.csv" in str(error.value)


def test_only_the_right_source_suggests_itself():
    prices, volatilities = read_table(chain()), read_table(OptionSurface.from_frame(chain()).to_frame())
    assert [OptionChain.suggest(table) is not None for table in (prices, volatilities)] == [True, False]
    assert [VolSurface.suggest(table) is not None for table in (prices, volatilities)] == [False, True]


def test_the_dax_chain_gives_the_dax_surface(reference):
    ours = OptionChain(path=reference("data/market/dax_chain.csv"), strikes=(5350, 8050), min_delta=0).load()
    theirs = VolSurface(path=reference("data/market/dax_surface.csv")).load()
    assert_allclose(ours.strike, theirs.strike)
    assert_allclose(ours.forward, theirs.forward, rtol=2e-5)
    assert_allclose(ours.discount, theirs.discount, rtol=1e-4)
    assert_allclose(ours.implied_vol, theirs.implied_vol, atol=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        {"price": lambda rows: rows["price"] / 10},
        {"strike": lambda rows: rows["strike"] * 100},
        {"type": lambda rows: rows["type"].map({"call": "put", "put": "call"})},
    ],
)
def test_a_given_rate_does_not_hide_wrong_units_or_swapped_types(change):
    with pytest.raises(InputError, match="share their units"):
        OptionSurface.from_frame(chain().assign(**change), rate=0.03)


@pytest.mark.parametrize(("rate", "noted"), [(0.03, False), (0.3, True)])
def test_a_rate_that_contradicts_parity_is_noted(rate, noted):
    notes = OptionSurface.from_frame(chain(), rate=rate).notes
    assert any("parity fails" in note for note in notes) == noted


def test_the_forward_of_one_expiry_is_carried_to_other_maturities():
    frame = chain()
    surface = OptionSurface.from_frame(frame[frame["expiry"] == SECOND])
    years = np.array([0.01, 5.0])
    assert_allclose(surface.options_at(years, 1.0).forward, 100 * np.exp(0.02 * years))


def test_a_frame_of_prices_without_types_is_still_taken_for_a_chain():
    with pytest.raises(InputError, match="column 'type'"):
        OptionSurface.from_frame(chain().drop(columns="type"), rate=0.03)
