import shlex
from argparse import ArgumentParser
from dataclasses import dataclass, field

import pytest

from riskdeck import InputError, ReadOptions, Source
from riskdeck.cli import inspect
from riskdeck.plugins.catalogue import Plugin, Registry, Shelf
from riskdeck.sweeping.quoting import nested_values

TEXT = """Loans by branch

date;branch;amount;share;age;opened
31.03.2024;Nord;1.234;3,5%;109;01/02/2024
30.06.2024;Süd;20;NA;110+;05/03/2024
30.09.2024;Nord;2.500;4%;20;02/02/2024
"""


@dataclass(frozen=True, kw_only=True)
class Loans(Source):
    name = "loans"

    path: str
    read: ReadOptions = field(default_factory=ReadOptions)

    def load(self):
        raise NotImplementedError

    @classmethod
    def suggest(cls, table):
        if table.find("amount"):
            return {
                "path": table.name,
                "target": "2020_01",
                "covariates": ["a b", "it's"],
                "network": "links",
            }
        return None


class Links(Loans):
    name, group = "links", "network"

    @classmethod
    def suggest(cls, table):
        return {"path": table.name} if table.find("branch") else None


class Faulty(Loans):
    name = "faulty"

    @classmethod
    def suggest(cls, table):
        raise KeyError("oops")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    registry = Registry()
    registry.sources["network"] = Shelf("network")
    for source in (Faulty, Loans, Links):
        registry.sources[source.group].add(source.name, source, Plugin("test", "1", "test"))
    monkeypatch.setattr(inspect, "get_registry", lambda: registry)
    monkeypatch.chdir(tmp_path)

    def inspect_text(text, *arguments, name="loans.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        inspect.add_arguments(parser := ArgumentParser())
        assert inspect.run(parser.parse_intermixed_args([name, *arguments])) == 0
        return [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]

    return inspect_text


def test_it_shows_how_the_file_was_understood(run):
    lines = run(TEXT)
    assert {
        "encoding utf-8",
        "separator semicolon",
        "decimal mark comma",
        "header row 3",
        "date date, by quarter 2024-03-31 to 2024-09-30 0",
        "branch text 2 different: 'Nord', 'Süd' 0",
        "amount whole number 20 to 2500 0",
        "share percent, as fraction 0.035 to 0.04 1",
        "age number and text 20 to 109, and 1 like '110+' in row 5 0",
        "- skipped row 1 above the table: 'Loans by branch'.",
    } <= set(lines)


@pytest.mark.parametrize("setting", [["--dates", "month_first"], ["data.read.dates=month_first"]])
def test_an_ambiguity_comes_with_its_setting_and_the_setting_goes_into_the_suggestion(run, setting):
    text = "branch,amount,opened\nA,1,01/02/2024\nB,2,05/03/2024\n"
    assert any("row 2: '01/02/2024'" in line and "data.read.dates=" in line for line in run(text))
    lines = run(text, *setting)
    assert not any("could be" in line for line in lines)
    assert any(
        line.startswith("riskdeck run") and line.endswith("data.read.dates=month_first") for line in lines
    )
    assert lines[-1] == "network=links network.path=loans.csv network.read.dates=month_first"


def test_the_suggested_line_survives_the_shell_and_hydra(run):
    name = "Zoë's loans [v=2], $HOME.csv"
    words = shlex.split(next(line for line in run(TEXT, name=name) if line.startswith("riskdeck run")))
    assert words[:4] == ["riskdeck", "run", "-m", "model=glob(*)"]
    assert nested_values(words[4:]) == {
        "data": {"name": "loans", "path": name, "target": "2020_01", "covariates": ["a b", "it's"]},
        "network": {"name": "links"},
    }


def test_a_table_that_no_source_knows_and_text_that_a_terminal_would_obey(run):
    lines = run("a\x1b[31m,b\nx,1\ny,2\n")
    assert "No data source recognises" in lines[-1]
    assert not any("\x1b" in line for line in lines)


def test_other_settings_are_refused(run):
    with pytest.raises(InputError, match="one file"):
        run(TEXT, "data.target=amount")
