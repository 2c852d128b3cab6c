"""One small table, saved in the ways that people and programs save it."""

import bz2
import gzip
import io
import lzma

import pytest

from wst_runtime._errors import InputError
from wst_runtime._reading import read_column, source

MASSES = [1.5, -2.25, 1300.0, 0.004, 5.5, 6.75]
ROWS = "".join(f"s{i},{mass},{2000 + i}\n" for i, mass in enumerate(MASSES))
CLEAN = "name,mass,year\n" + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
SPACED = CLEAN.replace(",", "   ")
ALONE = "".join(f"{mass}\n" for mass in MASSES)


def vizier(delimiter):
    head = "#\n#RESOURCE=yCat\n#Table\tJ_one:\n#Name: J/one\n"
    table = "name,mass,year\n ,solMass,yr\n--,------,----\n" + ROWS
    other = "\n#Table\tJ_two:\n#Name: J/two\n" + "ref,year\n ,yr\n---,----\nabc,1999\n".replace(
        ",", delimiter
    )
    return head + table.replace(",", delimiter) + other


SAME = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": SPACED,
    "spaces and tabs": SPACED.replace("   2", "\t2").replace("   y", "\ty"),
    "indented": "  " + SPACED.replace("\n", " \n  "),
    "remarks after spaced rows": SPACED.replace("2001", "2001  # checked twice"),
    "decimal commas": GERMAN,
    "decimal commas between spaces": GERMAN.replace(";", " "),
    "decimal commas between tabs": GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "thousands points": GERMAN.replace("1300", "1.300"),
    "thousands spaces": GERMAN.replace("1300", "1\u202f300"),
    "thousands commas": CLEAN.replace("1300.0", '"1,300.0"'),
    "byte-order mark": "\ufeffmass\n" + ALONE,
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled Windows line ends": CLEAN.replace("\n", "\r\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN[:-1],
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "title": "Masses of stars, 2024\n" + CLEAN,
    "padded title": "Masses,,\n,,\n" + CLEAN,
    "title above spaced columns": "Masses of stars\n" + SPACED,
    "title above one column": "My stars\n\nmass\n" + ALONE,
    "export details": "Exported,2024-01-31\nRows,6\n\n" + CLEAN,
    "export details without a gap": "Exported,2024-01-31,\nRows,6,\n" + CLEAN,
    "group names": ",Measured,\n" + CLEAN,
    "units row": "name,mass,year\n,kg,yr\n" + ROWS,
    "dashes": SPACED.replace("year\n", "year\n----  ----  ----\n"),
    "blank rows": "\n" + CLEAN.replace("s2", "\n  \n,,\ns2") + ",,\n\n",
    "comment block": '# COLUMN mass: in "Suns, 3\n#\n' + CLEAN,
    "header as a comment": "# " + CLEAN,
    "header as a spaced comment": "# made today\n# " + SPACED,
    "header as a comment above a rule": "#" + SPACED.replace("year\n", "year\n#-----\n"),
    "first column named #": CLEAN.replace("name", "#"),
    "other case and spaces": CLEAN.replace("mass", " MASS "),
    "Unicode minus": CLEAN.replace("-", "−"),
    "Fortran exponents": CLEAN.replace("1300.0", "1.3D+03").replace("0.004", "4.0d-3"),
    "full-width digits": CLEAN.replace("5.5", "５．５"),
    "quoted delimiters and lines": CLEAN.replace("s1", '"a, ""b""\n# c"'),
    "inch marks": CLEAN.replace("s1", '12" disc'),
    "spreadsheet error first": CLEAN.replace("s1", "#N/A"),
    "semicolons within cells": CLEAN.replace("\ns", "\na;b;s"),
    "space after commas": CLEAN.replace(",", ", "),
    "delimiter after each row": "name,mass,year\n" + ROWS.replace("\n", ",\n"),
    "delimiter after the header": "name,mass,year,\n" + ROWS,
    "Excel's sep line": "sep=;\n" + GERMAN,
    "R row numbers": '"mass"\n' + "".join(f'"{i}" {m}\n' for i, m in enumerate(MASSES, 1)),
    "R's quoted row names": '"mass" "k"\n' + "".join(f'"a {m}" {m} "b c"\n' for m in MASSES),
    "units in a spaced header": SPACED.replace("mass", "mass (km / s)").replace(
        "year", "year [yr]"
    ),
    "units in a commented header": "# " + SPACED.replace("mass", "mass (kg)"),
    "an abundance in a spaced header": SPACED.replace("year", "[C/H]"),
    "a cell of 140 kB": CLEAN.replace("s1", "x" * 140_000),
    "one column with decimal commas": "mass\n" + ALONE.replace(".", ","),
    "currency": "mass\n" + ALONE.replace("\n", " €\n"),
    "Markdown": "| mass | b |\n|---|---|\n" + "".join(f"| {m} | x |\n" for m in MASSES),
    "VizieR with tabs": vizier("\t"),
    "VizieR with semicolons": vizier(";"),
    "VizieR with bars": vizier("|"),
}


@pytest.mark.parametrize("form", SAME)
def test_another_way_of_saving_gives_the_same_values(read, form):
    sample = read(SAME[form], "mass")
    assert (sample.values.tolist(), sample.dropped, sample.warnings) == (MASSES, {}, [])


@pytest.mark.parametrize("form", [form for form in SAME if form != "spaces and tabs"])
def test_the_header_is_found_without_the_help_of_a_name(read, form):
    first = (
        "byte-order mark",
        "title above one column",
        "one column with decimal commas",
        "currency",
    )
    sample = read(SAME[form], 1 if form in first else 2, table=1)
    assert sample.values.tolist() == MASSES


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (ALONE, None),
        ("# a comment\n" + ALONE, None),
        (ROWS, 2),
        (ROWS, "2"),
        (ROWS, "col2"),
        (ROWS.replace(",", " "), 2),
        (GERMAN.partition("\n")[2], 2),
        (GERMAN.partition("\n")[2].replace(";", " "), 2),
        ("Masses\n" + ROWS, 2),
        (",0\n" + "".join(f"{i},{m}\n" for i, m in enumerate(MASSES)), None),
        ("orbital period\n" + ALONE, "Orbital_Period"),
        ("Period, days\n" + ALONE, None),
        (ALONE.replace(".", ",").replace("1300,0", "1300"), None),
    ],
)
def test_the_first_row_is_data_exactly_when_it_is_no_header(read, text, column):
    sample = read(text, column)
    assert (sample.values.tolist(), sample.dropped, sample.warnings) == (MASSES, {}, [])


@pytest.mark.parametrize(
    ("text", "column", "dropped"),
    [
        ("nan\n" + ALONE, None, {"missing": 1}),
        ("s,NA,NA\n" + ROWS, 2, {"missing": 1}),
        ("x\nabc\n" + ALONE, None, {"unreadable": 1}),
        ("x\n(1.5)\n" + ALONE, None, {"unreadable": 1}),
        ("# name,mass,year\ns,lost,\n" + ROWS, "mass", {"unreadable": 1}),
        ("<0.5\n" + ALONE, None, {"limit": 1}),
        ('x\n""\n' + ALONE, None, {"missing": 1}),
        (CLEAN + "Source: my notes\n", "mass", {"unreadable": 1}),
        (SPACED + "end of file\n", "mass", {"unreadable": 1}),
        (CLEAN.replace("s3", "\nname,mass,year\ns3"), "mass", {"unreadable": 1}),
        (CLEAN + "name,mass,year\n", "mass", {"unreadable": 1}),
        (CLEAN + "Total,1311.504,\n", "mass", {"totals row": 1}),
        (CLEAN + "Sum,1311.504,\nMean,218.6,\n", "mass", {"totals row": 2}),
    ],
)
def test_odd_rows_at_either_end_are_counted(read, text, column, dropped):
    sample = read(text, column)
    assert (sample.values.tolist(), sample.dropped) == (MASSES, dropped)


def test_a_category_called_total_is_data(read):
    assert len(read("type,x\n" + "Total,1.5\nAnnular,2.5\n" * 4 + "Total,3\n", "x").values) == 9


def test_a_column_that_starts_empty_is_read(read):
    sample = read("a,b\n" + "x,\n" * 400 + "y,1.5\n", "b")
    assert (sample.values.tolist(), sample.dropped) == ([1.5], {"missing": 400})


@pytest.mark.parametrize(
    ("text", "column", "count", "words"),
    [
        (CLEAN.replace("s1", "é").encode("cp1252"), "mass", 6, "--encoding"),
        (CLEAN.replace("s1", "#s1"), "mass", 5, "Line 3: skipped for starting with '#'"),
        (CLEAN + "s6,7", "mass", 7, "Line 8: shorter than the header"),
        (CLEAN + ",1311.504,\n", "mass", 7, "sum of the others"),
        ("x\n20240131\n20240201\n", None, 2, "look like dates"),
        ("0\n" + ALONE, None, 7, "--header"),
        ("name,2019,2020\n" + ROWS.replace(",200", ",0."), 2, 7, "--header"),
        ("s,abc,1999\n" + ROWS, 3, 6, "--no-header"),
    ],
)
def test_a_doubtful_reading_is_named(read, text, column, count, words):
    sample = read(text, column)
    assert len(sample.values) == count
    assert [words in message for message in sample.warnings] == [True]


@pytest.mark.parametrize(
    ("text", "column", "options", "expected"),
    [
        ("0\n" + ALONE, None, {"header": True}, MASSES),
        ("s,abc,1\ns,2,2\ns,3,3\n", 3, {"header": False}, [1, 2, 3]),
        ("land,2019,2020\na,1.5,2\nb,2.5,3\n", "2019", {}, [1.5, 2.5]),
        ("1,5\n2,25\n", None, {"decimal": ","}, [1.5, 2.25]),
        ("1,5\n2,25\n", 2, {"delimiter": ","}, [5, 25]),
        ("a,b\n1,5\n2,25\n", "b", {}, [5, 25]),
        ("a:b\n1:5\n2:25\n", "b", {"delimiter": ":"}, [5, 25]),
        ("star name,x\nHD 1,35\nHD 2,36\n", 2, {}, [35, 36]),
        ("HD 1\t35\nHD 2\t36\n", 2, {}, [35, 36]),
        ("1.5 2.5\t3\n4.5 5.5\t6\n", 2, {}, [2.5, 5.5]),
        ("Stars, 2024\nname,x\na,1\nb,2\nc,3\n", "x", {}, [1, 2, 3]),
        ("a,b\n3.6,\n3.333,\n2.283,\n4.533,\n", "a", {}, [3.6, 3.333, 2.283, 4.533]),
        ("t,n\n2024-01-31T10:00:00,35\n2024-01-31T11:00:00,36\n", "n", {}, [35, 36]),
        ("2:08:51,35\n2:09:00,36\n", 2, {}, [35, 36]),
        ("a\tb\nr1\t1.5\t7\nr2\t2.5\t8\n", "a", {}, [1.5, 2.5]),
        ("a b\n7 1.5 7\n9 2.5 8\n", "a", {}, [1.5, 2.5]),
        ("x (s)\n1 2\n3 4\n", "(s)", {}, [2, 4]),
        ("100 200\n300 400\n", 2, {}, [200, 400]),
        ("a b\n100 200\n300 400\n", "b", {}, [200, 400]),
        ("a\tb\n\t2\n3\t\n5\t6\n", "b", {}, [2, 6]),
        ("масса\n1\n2\n".encode("cp1251"), "масса", {"encoding": "cp1251"}, [1, 2]),
        ("größe\n1\n2\n".encode("cp1252"), "größe", {}, [1, 2]),
        ("r,R\n1,2\n3,4\n", "R", {}, [2, 4]),
        (vizier("\t"), "year", {"table": "J/two"}, [1999]),
        (vizier("\t"), "year", {"table": 2}, [1999]),
    ],
)
def test_names_and_options_settle_what_is_open(read, text, column, options, expected):
    assert read(text, column, **options).values.tolist() == expected


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ("", None, "empty"),
        ("# only this\n", None, "no data"),
        ("name,mass\n", "mass", "no rows below the header"),
        (CLEAN, None, "--column: 'mass', 'year'"),
        (CLEAN, "maas", "nearest names are 'mass'"),
        (CLEAN, "zzz", "columns are 'name', 'mass', 'year'"),
        (CLEAN, 0, "numbered from 1 to 3"),
        (CLEAN, "4", "numbered from 1 to 3"),
        (CLEAN, "name", "mostly text .* 's0'"),
        ("x,x\n1,2\n3,4\n", "x", "columns 1 .* and 2"),
        ("Rmag,rMag\n1,2\n3,4\n", "rmag", "columns 1 .* and 2"),
        (CLEAN.replace("5.5", "5,5"), "mass", "Line 6 has 4 cells"),
        ("name,mass,year\n" + ROWS.replace(".", ","), "mass", "decimal comma"),
        ("mass,note\n1.5,\n2.5,\n3,5,\n4.5,\n", "mass", "Line 4 has 3 cells"),
        (SPACED.replace("5.5", ""), "mass", "Line 6 has 2 cells"),
        (SPACED.replace("s4", "HD 4"), "mass", "Line 6 has 4 cells"),
        (CLEAN.replace("s1", '"s1'), "mass", "line 3 .* quotation mark"),
        (CLEAN.replace("s1", '"').replace("s3", '"'), "mass", "line 3 .* quotation mark"),
        ("1,5\n2,25\n", None, "--decimal , .* --delimiter ,"),
        ("HD 1,35\nHD 2,36\n", 2, "--decimal , .* --delimiter ,"),
        (CLEAN + "\nRadii\nname,radius,year\n" + ROWS, "mass", "Line 10 .* second table"),
        ("id,x\n1,2,5\n2,3,7\n3,1,5\n", "x", "Line 2 has 3 cells"),
        ("1,5\nNA\n2,25\n3,5\n", 1, "--decimal , .* --delimiter ,"),
        ("id m r (km)\n" + "HD 9000 1.5 7000\n" * 3, "m", "Line 2 has 4 cells"),
        ("id m day\na 1.5 2024-01-31 x\nb 2.5 2024-02-01 y\n", "m", "Line 2 has 4 cells"),
        (CLEAN * 3 + "a,mass\n1,2\n3,4\n", "mass", "Line 22 .* second table"),
        ("x\n1\n2\n3\n\na,b\n" + "1.5,2.5\n" * 50, "z", "Line 6 may head another table"),
        ("a note\n" * 400 + CLEAN, 2, "preamble"),
        ("1.5,2.5,3.5,4.5\n", None, "single row"),
        ("масса\n1\n2\n".encode("cp1251"), "масса", "--encoding"),
        (vizier("\t"), "year", r"--table: 1 \('J/one'\), 2 \('J/two'\)"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "mass", "cut short"),
        (bytes(range(256)) * 4, None, "neither text nor"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), None, r"\.xls"),
        ("<!DOCTYPE html>\n<p>404</p>\n", None, "web page"),
        ("[1.5, 2.5,\n3.5]", None, "JSON"),
        pytest.param("1 " * 2**20, None, "longer than 1 MiB", id="long line"),
    ],
)
def test_what_cannot_be_read_safely_is_refused_with_its_cause(read, text, column, words):
    with pytest.raises(InputError, match=words):
        read(text, column)


@pytest.mark.parametrize("lines", [70, 700])
@pytest.mark.parametrize("note", ["Note {} on the mass", "key{0},{0}", "{0}.5,{0}"])
def test_a_named_column_is_found_below_a_long_preamble(read, note, lines):
    sample = read("".join(note.format(i) + "\n" for i in range(lines)) + CLEAN, "mass")
    assert (sample.values.tolist(), sample.dropped) == (MASSES, {})
    assert "skipped as a preamble" in sample.warnings[0]


def test_a_second_table_of_the_same_shape_is_named(read):
    assert "second table" in read(CLEAN + "id,radius,day\n" + ROWS, "mass").warnings[0]


def test_units_come_from_the_row_below_the_header(read):
    assert read(vizier(";"), "mass").unit == "solMass"
    assert read("t,v\n(s),(km/s)\n1,2\n3,4\n", "v").unit == "km/s"


@pytest.mark.parametrize("data", [CLEAN.encode("utf-16"), gzip.compress(CLEAN.encode(), mtime=0)])
def test_standard_input(monkeypatch, data):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    assert list(read_column("-", "mass")) == MASSES


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv.*No such file"):
        read_column(tmp_path / "absent.csv")


def test_text_past_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.write(CLEAN.encode())
        file.truncate(source.MAX_BYTES + 1)
    with pytest.raises(InputError, match=r"more than 2048 MiB.*Parquet"):
        read_column(path, "mass")


def test_the_limit_holds_after_decompression(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 2**20)
    with pytest.raises(InputError, match="more than 1 MiB"):
        read(gzip.compress(b"1\n" * 2**20))


def test_a_superscript_is_a_name_and_no_columns_number(read):
    assert read("a,²\n1,2\n3,4\n", "²").values.tolist() == [2, 4]
