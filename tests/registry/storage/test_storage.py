import json
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from riskdeck import InputError, Storable, load_fit
from riskdeck.storage.hashing import content_hash


@dataclass
class Box(Storable):
    content: object


@pytest.fixture
def saved(toy, tmp_path):
    folder = tmp_path / "100% odd? folder"
    toy.Mean().fit(toy.SimulatedLevels().load()).save(folder)
    return folder


def edit_manifest(folder, old, new):
    text = (folder / "fit.json").read_text()
    assert old in text
    (folder / "fit.json").write_text(text.replace(old, new))


def test_every_kind_of_value_comes_back_without_a_pickle(toy, saved):
    quarters = pd.period_range("2020Q1", periods=2, freq="Q")
    values = {
        "plain": [None, True, 1, "é", (1.5, float("inf")), np.float32(2)],
        "arrays": [np.eye(2), np.array(["00123", ""], dtype=object), scipy.sparse.eye_array(3).tocsr()],
        "pandas": [pd.DataFrame({"a": [1.0, 2]}, index=quarters), pd.Series([1, 2], name="n"), quarters],
        "times": [quarters[0], pd.Timestamp("2020-02-29")],
    }
    replace(load_fit(saved), level=Box(values)).save(saved)
    loaded = load_fit(saved).level.content
    assert content_hash(loaded) == content_hash(values)
    assert loaded["plain"] == values["plain"]
    pd.testing.assert_frame_equal(loaded["pandas"][0], values["pandas"][0])
    assert {file.suffix for file in saved.iterdir()} == {".json", ".npz", ".parquet"}
    json.loads((saved / "fit.json").read_text(), parse_constant=pytest.fail)


def test_a_value_that_is_not_plain_data_is_refused(saved):
    with pytest.raises(TypeError, match="plain data"):
        replace(load_fit(saved), level=print).save(saved)


def test_saving_never_mixes_with_other_files(saved, tmp_path):
    with pytest.raises(InputError, match="not a saved fit"):
        load_fit(saved).save(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 2', '"format_version": 3', "format version 3.*Upgrade"),
        ("riskdeck_file_toy_plugin:", "riskdeck_gone:", "needs the plugin package 'riskdeck_gone'"),
        (":LevelFit", ":Renamed", "Install the version that saved it"),
        ("riskdeck_file_toy_plugin:LevelFit", "pathlib:Path", "not a class that a saved fit may hold"),
        ("table_1.parquet", "lost.parquet", "not a whole saved fit"),
    ],
)
def test_a_fit_that_cannot_be_opened_says_why(saved, old, new, message):
    edit_manifest(saved, old, new)
    with pytest.raises(InputError, match=message):
        load_fit(saved)


def test_periods_are_hashed_as_their_text():
    periods = pd.array(["2021Q2", None, "2020Q1", "2021Q2"], dtype="period[Q]")
    assert content_hash(periods) == content_hash(np.array(["2021Q2", "NaT", "2020Q1", "2021Q2"]))


def test_the_hash_follows_content_and_not_labels(toy):
    data = toy.SimulatedLevels().load()
    assert (
        replace(data, label="other", period=data.period.astype(float)).content_hash() == data.content_hash()
    )
    assert replace(data, level=data.level[::-1]).content_hash() != data.content_hash()
    assert content_hash([["a"], "b"]) != content_hash([["a", "b"]])


@dataclass
class Crate(Storable, stored_as="Chest", old_path="tests.attic:Trunk"):
    goods: object = field(metadata={"stored_as": "content"})


@pytest.mark.parametrize(
    "node",
    [
        {"class": "tests:Chest", "module": "tests.cellar"},
        {"class": "tests.attic:Trunk"},
        {"class": "tests.a:Chest"},
    ],
)
def test_a_class_may_move_and_be_renamed_and_so_may_its_fields(saved, node):
    manifest = json.loads((saved / "fit.json").read_text())
    manifest["fit"]["value"]["level"] = {"kind": "object", "value": {"content": 7}, **node}
    (saved / "fit.json").write_text(json.dumps(manifest))
    assert load_fit(saved).level == Crate(7)
    assert content_hash(Crate(7)) == content_hash(Box(7))


def test_namesakes_in_one_package_stay_apart(saved):
    twins = [dataclass(type("Twin", (Storable,), {"__module__": f"tests.{side}"})) for side in "ab"]
    replace(load_fit(saved), level=[twin() for twin in twins]).save(saved)
    assert [type(twin) for twin in load_fit(saved).level] == twins
