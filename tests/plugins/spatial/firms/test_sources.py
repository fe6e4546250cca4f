import numpy as np
import pandas as pd
import pytest

from riskdeck import InputError, evaluate, read_table
from riskdeck_spatial import InputOutput, Logit, SimulatedFirms, SpatialLogit
from spatial_cases import borrowers, defaults, ratings, sector_firms

FIRMS = pd.DataFrame({"id": list("abcd"), "x": [1.0, 2, 3, 5], "default": [0, 1, 0, 1]})


def test_the_order_of_rows_and_edges_changes_nothing():
    frame, edges, _ = borrowers(200)
    edges = pd.concat([edges, edges.assign(weight=0.1), edges.assign(weight=0.7)], ignore_index=True)
    first = defaults(frame, edges)
    second = defaults(frame.sample(frac=1, random_state=1), edges.sample(frac=1, random_state=2))
    assert first.content_hash() == second.content_hash()
    assert first.content_hash() != defaults(frame, edges.iloc[1:]).content_hash()


def test_without_ids_another_order_is_other_data_and_firms_keep_their_row_numbers():
    frame, flows, _ = sector_firms(150)
    frame = frame.drop(columns="id")
    order = np.random.default_rng(0).permutation(150)
    first, second = (
        evaluate(SpatialLogit(), defaults(rows, InputOutput(), links=flows))
        for rows in (frame, frame.iloc[order])
    )
    assert first.data.content_hash() != second.data.content_hash()
    assert first.metrics["train.log_score"] == pytest.approx(second.metrics["train.log_score"])
    assert first.fit.forecast()["id"].tolist() == [str(number) for number in range(1, 151)]
    np.testing.assert_allclose(
        first.fit.forecast()["forecast"].iloc[order], second.fit.forecast()["forecast"]
    )


def test_a_panel_is_recognised_by_its_repeated_ids():
    simulated = SimulatedFirms(firms=30, periods=3).load()
    data = defaults(simulated.to_frame().iloc[5:], simulated.network)
    assert (len(data), len(data.periods), data.names) == (85, 3, simulated.names)
    assert not defaults(FIRMS.assign(year=2020), covariates=["x"]).is_panel


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"x": [1, np.nan, 2, 3]}, {}, "column 'x', row 1.*data.missing=impute"),
        ({"default": [0, 1, 2, 1]}, {}, "row 2.*is not 0 or 1"),
        ({"default": np.nan}, {}, "empty in every row"),
        ({"id": list("abca")}, {}, "row 3: 'a' appears twice.*data.time"),
        ({"id": list("abca"), "year": 2020}, {}, "appears twice in one period"),
        ({}, {"covariates": ["x", "default"]}, "is the target"),
        ({}, {"covariates": ["z"]}, "data.covariates"),
        ({}, {"target": "defalt"}, "Did you mean 'default'"),
    ],
)
def test_bad_tables_are_refused_by_place(change, settings, message):
    with pytest.raises(InputError, match=message):
        defaults(FIRMS.assign(**change), **settings)


def test_missing_values_can_be_dropped_or_imputed_and_are_counted():
    frame = borrowers(100)[0]
    frame.loc[:2, "a"], frame.loc[10:13, "default"] = np.nan, np.nan
    dropped, kept = defaults(frame, missing="drop"), defaults(frame, missing="impute")
    assert len(dropped) == 97 and "missing covariate, left out: 3." in " ".join(dropped.notes)
    assert "not fitted or scored: 4." in " ".join(kept.notes)
    filled = frame.fillna({"a": frame.dropna()["a"].median()})
    pd.testing.assert_frame_equal(Logit().fit(kept).estimates, Logit().fit(defaults(filled)).estimates)


def test_yes_and_no_are_flags():
    assert defaults(FIRMS.assign(default=["no", "Yes", "FALSE", "true"])).outcome.tolist() == [0, 1, 0, 1]


def graded(grades, **settings):
    return ratings(FIRMS.drop(columns="default").assign(rating=grades), **settings)


def test_letter_grades_take_the_thesis_numbers():
    data = graded(["AAA", "bb−", "CCC", "D"])
    assert data.outcome.tolist() == [1, 10, 14, 18] and data.events.tolist() == [0, 0, 1, 1]
    between = graded(["A", "Baa3", "Ba1", "NR"])
    np.testing.assert_array_equal(between.outcome, [5.5, 7.5, 8, np.nan])
    assert "A as 5.5" in " ".join(between.notes)
    with pytest.raises(InputError, match=r"row 2: 'E' is not a known grade.*data.scale"):
        graded(["AAA", "B", "E", "D"])


def test_a_scale_and_a_distress_level_of_ones_own():
    data = graded(["good", "bad", "fair", "bad"], scale=["good", "fair", "bad"], distress="fair")
    assert data.outcome.tolist() == [1, 3, 2, 3] and data.distress == 2
    assert graded([0.5, 1.5, 2.5, 3.5]).events is None
    assert graded([1, 9, 14, 3]).distress == 14


def test_gaps_take_the_last_earlier_rating_and_never_a_later_one():
    frame = pd.DataFrame(
        {"id": list("aaaabbbb"), "year": [2001, 2002, 2003, 2004] * 2, "x": range(8)}
        | {"rating": ["B", None, "C", None, None, "AA", None, None]}
    )
    by_firm = ratings(frame.iloc[::-1], fill=True).outcome.reshape(4, 2).T
    np.testing.assert_array_equal(by_firm, [[12, 12, 16, np.nan], [np.nan, 3, 3, np.nan]])
    assert ratings(frame).observed.sum() == 3


@pytest.mark.parametrize("stray", ["#DIV/0!", np.inf])
def test_one_stray_cell_does_not_cost_a_covariate(stray):
    frame = pd.DataFrame({"x": [*range(19), stray], "z": range(20), "town": "Pisa", "default": [0, 1] * 10})
    with pytest.raises(InputError, match=r"column 'x', row 19.*data\.read\.missing"):
        defaults(frame)
    assert defaults(frame, covariates=["z"]).names == defaults(frame.drop(columns="x")).names == ("z",)


def test_a_customer_id_is_no_covariate_and_flags_may_be_letters():
    data = defaults(FIRMS.drop(columns="id").assign(customer_id=range(4), default=list("NYny")))
    assert (data.names, data.outcome.tolist()) == (("x",), [0, 1, 0, 1])


def test_dated_rows_without_ids_are_said_to_be_a_cross_section():
    data = defaults(FIRMS.drop(columns="id").assign(year=[2020, 2020, 2021, 2021]))
    assert any("If firms repeat" in note for note in data.notes)


def test_the_default_flag_does_not_explain_the_rating_unasked():
    frame = FIRMS.assign(rating=["A", "D", "BB", "D"])
    assert ratings(frame).names == ("x",)
    assert ratings(frame, covariates=["x", "default"]).names == ("x", "default")


def test_distress_on_a_scale_of_numerals_is_a_grade():
    data = ratings(FIRMS.assign(rating=[3, 1, 2, 1]), scale=["3", "2", "1"], distress=1)
    assert data.events.tolist() == [0, 1, 0, 1]


def test_a_distress_level_that_parts_nothing_is_noted():
    data = ratings(FIRMS.assign(rating=[3, 1, 2, 1]), distress=9)
    assert any(note.startswith("No rating counts as a default") for note in data.notes)


def test_newer_data_names_absent_columns_and_links_that_lead_nowhere():
    data = SimulatedFirms(firms=200, periods=1).load()
    fit, applicant = Logit().fit(data), data.to_frame().head(1).assign(id="new")
    with pytest.raises(InputError, match="trained with: id, ebit"):
        fit.new_data(read_table(applicant.drop(columns=["id", "ebit"])))
    for target, stranded in ((data.ids[0], False), ("mistyped", True)):
        links = pd.DataFrame({"source": ["new"], "target": [target]})
        notes = fit.new_data(read_table(applicant), network=links).notes
        assert any("count as isolated" in note for note in notes) == stranded


def test_a_panel_by_year_and_quarter_runs_in_time_order_across_the_new_year():
    years = pd.concat([FIRMS.assign(year=2020, quarter=4), FIRMS.assign(year=2021, quarter=1)])
    data = defaults(years, None)
    assert (list(data.periods.astype(str)), data.names) == (["2020Q4", "2021Q1"], ("x",))
