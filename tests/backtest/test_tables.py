"""Tables as people save them give the clean table's result, or a message with the place."""

import gzip
import io
import re
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

CLEAN = """\
date,base,Zürich,c
2024-01-30,0.011,-0.02,0.5
2024-01-31,-0.0125,0.035,1250.5
2024-02-01,0.02,0.0425,
2024-02-02,0.001,0.05,-0.25
2024-02-13,0.03,-0.015,0.75
"""
FLAGS = "--baseline", "base", "--max-loss", 100, "--payoff-range", "-1,2000"
HEADER, *ROWS = CLEAN.splitlines()
FRAME = pd.read_csv(io.StringIO(CLEAN), parse_dates=["date"])


def dated(spelling, rows=ROWS):
    return "\n".join(
        [HEADER, *(date.fromisoformat(row[:10]).strftime(spelling) + row[10:] for row in rows)]
    )


def numbers(spell, text=CLEAN):
    return re.sub(r"-?\d+\.\d+", lambda match: spell(match[0]), text)


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append([None if pd.isna(cell) else cell for cell in row])
    book.save(file)
    return file.getvalue()


CELLS = [list(FRAME), *FRAME.to_numpy().tolist()]
SAME = {
    "tabs": CLEAN.replace(",", "\t"),
    "gzip": gzip.compress(CLEAN.encode()),
    "byte-order mark and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": CLEAN.replace("\n", "\r"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "decomposed letters": CLEAN.replace("ü", "u\u0308"),
    "semicolons and decimal commas": "sep=;\n"
    + CLEAN.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "quoted decimal commas": numbers(lambda text: f'"{text.replace(".", ",")}"'),
    "percent": numbers(lambda text: f"{float(text) * 100:.6g} %"),
    "accountants": numbers(lambda text: f"(${text[1:]})" if "-" in text else f'"${float(text):,}"'),
    "a true minus": numbers(lambda text: text.replace("-", "\u2212")),
    "a title and empty rows": "Returns, 2024\nExported 2024-03-01\n\n"
    + CLEAN.replace("\n", "\n,,,\n\n"),
    "spaces and a trailing comma": CLEAN.replace(",", " , ").replace("\n", ",\n"),
    "a row of units": CLEAN.replace("\n", "\n,EUR,EUR,EUR\n", 1),
    "N/A": CLEAN.replace(",\n", ",N/A\n"),
    "remarks": "\n".join([f"{HEADER},note", *(f"{row},fine" for row in ROWS)]),
    "an index": FRAME.to_csv(),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "day first, newest first": dated("%d.%m.%Y", ROWS[::-1]),
    "month first": dated("%m/%d/%y 4:30 PM"),
    "month names, newest first": dated('"%b %d, %Y"', ROWS[::-1]),
    "compact dates, newest first": dated("%Y%m%d", ROWS[::-1]),
    "no labels": "\n".join(line.split(",", 1)[1] for line in [HEADER, *ROWS]),
    "xlsx": workbook(CELLS),
    "xlsx with a cover and a title": workbook(
        [["Read me"]], [["Returns", datetime(2024, 3, 1)], [], *CELLS]
    ),
    "parquet": FRAME.to_parquet(),
    "parquet with its dates as the index, newest first": FRAME.set_index("date")[::-1].to_parquet(),
}


@pytest.mark.parametrize("spelling", SAME)
def test_the_same_table_gives_the_same_result(status, spelling):
    clean = status(CLEAN, *FLAGS)
    assert (clean["rounds"], clean["experts"]) == (5, ["base", "Zürich", "c"])
    assert status(SAME[spelling], *FLAGS) == clean


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.035", "0.O35"), "row 3, column 'Zürich': '0.O35' is not a number"),
        (CLEAN.replace("0.035", "1e999"), "row 3, column 'Zürich': inf is too large"),
        (
            CLEAN.replace("0.035", '"0,035"'),
            "row 3, column 'Zürich': '0,035' is not a number; the rest",
        ),
        (CLEAN.replace("1250.5", "1,250.5"), "row 3: it has more cells"),
        (CLEAN.replace("0.035", "-7"), "row 3, column 'Zürich': -7.0 is outside"),
        ("\n".join([HEADER, *ROWS[::-1]]).replace("0.035", "-7"), "row 5, column 'Zürich'"),
        (CLEAN.replace("0.001", ""), "row 5, column 'base': the baseline has no value"),
        (CLEAN + "Total,1,2,3\n", "row 7, column 'date': 'Total' is not a date"),
        (CLEAN.replace("02-01", "01-01"), "row 4, column 'date': '2024-01-01' is out of order"),
        (CLEAN.replace(",c\n", ",base\n"), "row 1, column 'base': two columns"),
        (
            CLEAN.replace("\n", "\nday,EUR,CHF,USD\n", 1),
            "row 2: this row or row 1 could be the header",
        ),
        (
            "date;base;b\n1;1.250;1.500\n2;1.125;2\n",
            "row 2, column 'base': '1.250' could be 1.25 or 1250",
        ),
        ("date,base,b\n01/02/2024,0,1\n02/01/2024,1,0\n", "row 3, column 'date': dates like"),
        ("\n".join(ROWS), "row 1: there is no header"),
        (HEADER, "no rows"),
        ("", "no header"),
        (gzip.compress(CLEAN.encode())[:-9], "damaged"),
        (workbook(CELLS)[:-99], "damaged"),
        (FRAME.to_parquet()[:-9], "damaged"),
        (workbook(CELLS, CELLS), "say which sheet"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_wrong_or_ambiguous_is_named(cli, content, message):
    result = cli(content, *FLAGS)
    assert result.exit_code == 1
    assert message in result.stderr


def test_options_settle_what_is_ambiguous(status):
    unclear = "date;base;é\n01/02/2024;1.250;1.500\n02/01/2024;1.125;2\n".encode("cp850")
    flags = "--decimal", "comma", "--row-order", "newest-first", "--encoding", "cp850"
    assert status(unclear, *FLAGS, *flags) == status("base,é\n1125,2\n1250,1500\n", *FLAGS)
    assert status(workbook([["x"], [1], [2]], CELLS), *FLAGS, "--sheet", "Sheet1") == status(
        CLEAN, *FLAGS
    )
