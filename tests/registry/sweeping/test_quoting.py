import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskdeck import InputError
from riskdeck.runs.overrides import override_text
from riskdeck.sweeping.quoting import nested_values, quote_override


def parsed(value):
    return nested_values([f"data.x={value}"])["data"]["x"]


@pytest.mark.parametrize(
    "text",
    [
        "a=b.csv",
        "~lock.csv",
        "données é.csv",
        "old [1].csv",
        "it's.csv",
        "2020_01",
        "01-99",
        "007",
        "1e3",
        "(a) b",
        r"C:\data\new.csv",
        "dir\\",
        'say "x".csv',
        "<script>alert(1)</script>",
        "=cmd|' /C calc'!A0",
        "50%",
    ],
)
def test_awkward_text_stays_text(text):
    assert parsed(text) == text
    assert parsed(f"[{text},b]") == [text, "b"]


def test_hydras_own_forms_keep_their_meaning():
    assert [parsed(text) for text in ("3", "-0.5", "null", "true", "[]", "[50, 99]", "'a,b'")] == [
        3, -0.5, None, True, [], [50, 99], "a,b",
    ]  # fmt: skip
    for sweep in ("model=glob(*,exclude=par)", "model.p=range(1,4)", "model.p=[1,4],[1,2]", "model=a,b"):
        assert quote_override(sweep) == sweep


@pytest.mark.parametrize("name", ["a,b.csv", "[x]", "${x}.csv", "'a'"])
def test_the_name_of_an_existing_file_is_taken_whole(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).touch()
    assert parsed(name) == name


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.text(alphabet="ab1 \\'\"${},=[]é", max_size=8))
def test_any_text_survives_being_written_as_an_override(text):
    assert parsed(override_text(text)) == text


def test_a_stray_word_gets_a_hint():
    with pytest.raises(InputError, match="quotes"):
        quote_override("file.csv")
