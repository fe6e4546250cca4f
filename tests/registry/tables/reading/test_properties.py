"""However a table is saved, it is read back exactly or refused. It is never read as something else."""

import contextlib
import csv
import datetime
import gzip
import io

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from riskdeck import InputError

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    phases=[Phase.generate, Phase.shrink],
    suppress_health_check=list(HealthCheck),
)

names = st.text("abcXYZé0123 ,;|'\"\t", max_size=8).map(lambda text: f"F{text}x")
days = st.dates(datetime.date(1960, 1, 1), datetime.date(2040, 1, 1))
rows = st.lists(st.tuples(days, names, st.integers(-(10**9), 10**9)), min_size=2, max_size=12)
marks = st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\xa0")])
separators = st.sampled_from(",;\t|")


def spell(number, places, decimal, thousands):
    return f"{number:,.{places}f}".translate({ord(","): thousands, ord("."): decimal})


def save(rows, separator, end="\n", quoting=csv.QUOTE_MINIMAL):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator=end, quoting=quoting).writerows(rows)
    return stream.getvalue()


@seeded
@given(
    rows=rows,
    marks=marks,
    separator=separators,
    style=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d %b %Y", "%Y%m%d", "%b %d, %Y"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], [["Report"]], [["Defaults, by day; 2024"], []]]),
    footer=st.sampled_from([[], [["Source: the bank"]], [[], ["* provisional, to be revised"]]]),
    trailing=st.sampled_from([[], [""]]),
    compress=st.sampled_from([bytes, gzip.compress]),
)
def test_an_unambiguous_file_is_read_exactly(
    read, rows, marks, separator, style, end, quoting, encoding, title, footer, trailing, compress
):
    body = [
        [day.strftime(style), name, spell(cents / 100, 2, *marks), *trailing] for day, name, cents in rows
    ]
    text = save([*title, [" Date", "NAME ", "amount", *trailing], *body, *footer], separator, end, quoting)
    table = read(compress(text.encode(encoding)))
    found = zip(table.dates("date").date, table.text("name"), table.numbers("amount"), strict=True)
    assert list(found) == [(day, name, cents / 100) for day, name, cents in rows]


@seeded
@given(st.lists(st.integers(-(10**7), 10**7), min_size=1, max_size=8), st.integers(0, 4), marks, separators)
def test_a_number_is_right_or_the_setting_is_named(read, units, places, marks, separator):
    values = [unit / 10**places for unit in units]
    text = save([["id", "x"], *(["F", spell(value, places, *marks)] for value in values)], separator)
    assert read(text, decimal="point" if marks[0] == "." else "comma").numbers("x").tolist() == values
    table = read(text)
    try:
        found = table.numbers("x").tolist()
    except InputError as error:
        assert "data.read.decimal" in str(error)
    else:
        # A file that defies the custom of its separator may be read by that custom.
        unusual = (separator, marks[0]) == (",", ",") or (separator, marks[1]) in [(";", ","), ("|", ".")]
        assert found == values or (unusual and "data.read.decimal" in str(table.notes))


@seeded
@given(st.lists(days, min_size=1, max_size=8), st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y"]))
def test_a_date_is_right_or_the_setting_is_named(column, days, style):
    try:
        found = column([day.strftime(style) for day in days]).dates("x")
    except InputError as error:
        assert "data.read.dates" in str(error)
    else:
        assert list(found.date) == days


@seeded
@given(st.integers(4, 12), separators, st.data())
def test_a_cell_too_many_or_too_few_is_refused_at_its_line(read, count, separator, data):
    body = [[f"{2000 + year}Q1", str(year), "7"] for year in range(count)]
    row, cell = data.draw(st.integers(0, count - 1)), data.draw(st.integers(0, 2))
    body[row][cell : cell + 1] = data.draw(st.sampled_from([[], [body[row][cell], "5"]]))
    with pytest.raises(InputError, match=f"row {row + 2}:"):
        read(save([["quarter", "a", "b"], *body], separator))


PIECES = [*',,;\t\n\n\n\r "#%.:-/1230aQé\0', "2006", "NA", "Total", "1.234", "31/12/99", "2006Q1", "sep=;"]


@seeded
@given(st.binary(max_size=40) | st.lists(st.sampled_from(PIECES), max_size=40).map("".join))
def test_any_content_gives_a_table_or_a_message(read, content):
    with contextlib.suppress(InputError):
        table = read(content)
        assert set(table.numeric_columns()) <= set(table.columns)
        for name in table.columns:
            for convert in (table.numbers, table.text, table.dates, table.periods):
                with contextlib.suppress(InputError):
                    assert len(convert(name)) == len(table)
