"""Files as people save them."""

import bz2
import datetime
import gzip
import io
import re
import subprocess
import sys

import numpy as np
import openpyxl
import pytest

from bayes_seis.data import read_curve, read_picks, read_stations, source
from bayes_seis.errors import DataWarning, InputError
from tests.data import samples
from tests.data.samples import contents


def decimal_commas(text, separator):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", separator))


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def with_header(text, change):
    header, rows = text.split("\n", 1)
    return change(header) + "\n" + rows


def workbook(sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


ENCODINGS = {
    "utf-8 with a mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-le"),
    "utf-16, big-endian": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "windows lines": lambda t: t.replace("\n", "\r\n") + "\x1a",
    "old mac lines": lambda t: t.replace("\n", "\r"),
    "no last newline": lambda t: t.rstrip("\n"),
    "unicode minus": lambda t: re.sub(r"(?<![\d\w])-(?=\d)", "\u2212", t),
    "gzip": lambda t: gzip.compress(t.encode()),
    "bzip2": lambda t: bz2.compress(t.encode()),
}
LAYOUTS = {
    "tabs": lambda t: t.replace(",", "\t"),
    "tabs to line up": lambda t: with_header(
        t.replace(",", "\t\t"), lambda h: h.replace("\t\t", "\t")
    ),
    "spaces": lambda t: t.replace(",", "   "),
    "spaces after commas": lambda t: t.replace(",", " , "),
    "bars": lambda t: t.replace(",", "|"),
    "semicolons and decimal commas": lambda t: decimal_commas(t, ";"),
    "tabs and decimal commas": lambda t: decimal_commas(t, "\t"),
    "spaces and decimal commas": lambda t: decimal_commas(t, " "),
    "quoted": lambda t: each_line(t, lambda line: '"' + line.replace(",", '","') + '"'),
    "quoted decimal commas": lambda t: each_line(
        decimal_commas(t, ";"), lambda line: '"' + line.replace(";", '","') + '"'
    ),
    "title": lambda t: "Campaña 2021, versión 3\nBy frequency, station and depth\n\n" + t,
    "title in a code page": lambda t: ("Campaña del volcán\n" + t).encode("cp1252"),
    "title over spaces": lambda t: "Velocity against period 2021\n" + t.replace(",", " "),
    "excel's separator line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "empty rows": lambda t: "\n" + t.replace("\n", "\n,,,\n\n"),
    "empty columns": lambda t: each_line(t, lambda line: f",{line},,"),
    "comments": lambda t: "# note, 1\n" * 150 + t.replace("\n", "\n# 1,2,3\n"),
    "commented header": lambda t: "# " + t,
    "commas in the header only": lambda t: with_header(
        t.replace(",", " "), lambda h: "# " + h.replace(" ", ", ")
    ),
    "capitals": lambda t: with_header(t, str.upper),
    "header repeated": lambda t: t + t.split("\n")[0],
    "workbook": lambda t: workbook({"a": [["Title"], [], *(r.split(",") for r in t.split())]}),
}


@pytest.mark.parametrize("name", samples.TABLES)
@pytest.mark.parametrize("variant", ENCODINGS | LAYOUTS)
def test_a_table_reads_the_same_however_it_was_saved(saved, name, variant):
    read, text = samples.TABLES[name]
    expected = contents(read(saved(text)))
    assert contents(read(saved((ENCODINGS | LAYOUTS)[variant](text)))) == expected


@pytest.mark.parametrize("name", samples.FORMATS)
def test_a_programs_file_reads_the_same_in_every_encoding(saved, name):
    read, text = samples.FORMATS[name]
    expected = contents(read(saved(text)))
    for variant, change in ENCODINGS.items():
        assert contents(read(saved(change(text)))) == expected, variant


@pytest.mark.parametrize("name", samples.TABLES)
def test_the_writer_the_dataframe_and_an_open_file_read_back_exactly(saved, tmp_path, name):
    read, text = samples.TABLES[name]
    first = read(saved(text))
    first.to_csv(tmp_path / "new" / "out.csv.gz")
    assert (
        gzip.decompress((tmp_path / "new" / "out.csv.gz").read_bytes()).count(b"\n")
        == len(first) + 1
    )
    for again in (tmp_path / "new" / "out.csv.gz", first.to_dataframe(), io.StringIO(text)):
        assert contents(read(again)) == contents(first)
    assert len(repr(first)) < 100


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_spanish_headers(saved, encoding):
    text = "Estación;Latitud (°S);Longitud Oeste;Elevación (km)\nAAA;38,5;71,25;1,245\n"
    stations = read_stations(saved(text.encode(encoding)))
    assert (stations.latitude, stations.longitude, stations.elevation_m) == (-38.5, -71.25, 1245)
    text = "Frecuencia (Hz) Velocidad de fase (m/s)\n4 250,5\n"
    curve = read_curve(saved(text.encode(encoding)))
    assert (curve.periods[0], curve.velocity[0]) == pytest.approx((0.25, 0.2505))


def test_codes_stay_text(saved):
    assert list(read_stations(saved(samples.STATIONS)).station) == ["0001", "NA", "1E10", "BBB"]
    assert list(read_picks(saved(samples.PICKS)).events) == ["007"]


def test_a_code_page_is_announced_where_it_changes_a_name(saved):
    path = saved("station,lat,lon\nŁÓD,1,2\n".encode("cp1250"))
    with pytest.warns(DataWarning, match="line 2.*encoding="):
        read_stations(path)
    assert read_stations(path, encoding="cp1250").station == "ŁÓD"


def test_empty_cells_between_tabs_keep_their_columns(saved):
    text = "station\tlat\tlon\tdelay_p\tdelay_s\nA\t1\t2\t\t0.2\nB\t1\t3\t0.1\n"
    stations = read_stations(saved(text))
    assert (list(stations.delay_p), list(stations.delay_s)) == ([0, 0.1], [0.2, 0])


def test_a_comma_that_could_mark_thousands_is_announced(saved):
    with pytest.warns(DataWarning, match="1,245 is read as a decimal"):
        assert read_curve(saved("period;velocity\n1;1,245\n")).velocity == 1.245
    with pytest.warns(DataWarning), pytest.raises(InputError, match="thousands"):
        read_stations(saved("station;lat;lon;elevation\nA;-33,512;-70,251;1.245\n"))


def test_a_row_of_units(saved):
    curve = read_curve(saved("frequency,velocity,sigma\nHz,m/s,%\n4,250,10\n"))
    assert (curve.velocity[0], curve.sigma[0]) == pytest.approx((0.25, 0.025))
    assert (
        read_stations(saved("station,lat,lon,elevation_m\n-,deg,deg,m\nA,1,2,30\n")).elevation_m
        == 30
    )


def test_a_workbook_keeps_dates_and_padded_codes(saved):
    book = openpyxl.Workbook()
    book.active.append(["event", "station", "phase", "date", "time"])
    book.active.append([1, 7, "P", datetime.date(2021, 3, 4), datetime.time(8, 27, 58, 40000)])
    book.active["B2"].number_format = "0000"
    book.save(content := io.BytesIO())
    picks = read_picks(saved(content.getvalue()))
    assert (picks.station[0], picks.time[0]) == ("0007", np.datetime64("2021-03-04T08:27:58.04"))


def test_a_workbook_with_two_tables_needs_a_sheet(saved):
    sheets = {name: [["period", "velocity"], [1, v]] for name, v in (("north", 2), ("south", 3))}
    path = saved(workbook({"notes": [["none"]], **sheets}))
    with pytest.raises(InputError, match=r"sheet=.*'north', 'south'"):
        read_curve(path)
    assert read_curve(path, sheet="South").velocity == 3


def test_a_column_that_looks_meant_is_not_dropped_silently(saved):
    path = saved("station,lat,lon,GPS elevation\nA,1,2,300\n")
    with pytest.warns(DataWarning, match="'GPS elevation' is not read"):
        read_stations(path)
    assert read_stations(path, columns={"GPS elevation": "elevation"}).elevation_m == 300


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("period,velocity\n", "no rows"),
        ("period,velocity\n1,2\n2,abc\n", "line 3: 'abc' in 'velocity' is not a number"),
        ("period,velocity\n#DIV/0!,2\n2,3\n", "line 2: '#DIV/0!'"),
        ("period,velocity\n1,0,2,5\n2,0,2,6\n", "line 2: the row has 4 cells for 2 columns"),
        ("period velocity sigma\n1 2 .1\n2 .1\n3 3 .1\n", "line 3: the row has 2 cells"),
        ('period,velocity,name\n1,2,"a\n2,3,b\n', "line 2: a quotation mark is never closed"),
        ("period;velocity_m_s\n0,5;1.250\n", "line 2: '1.250'.*thousands"),
        ("period,velocity\n1,2\nperiod,velocity,sigma\n3,3,1\n", "line 2: another header"),
        ("# x is the frequency\n1 2.5\n2 2.6\n", "no header"),
        ("period,velocity (knots)\n1,2\n", "unit of 'velocity .knots.' is not known"),
        ("period,T,velocity\n1,1,2\n", "both look like the period"),
        (gzip.compress(samples.CURVE.encode(), mtime=0)[:-9], "cut short"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as .xlsx"),
        (b"PK\x03\x04 broken", "not a readable .xlsx"),
        (bytes(range(256)), "not a text file"),
        ("<html>1,2</html>", "XML or HTML"),
        ("1,2" * 9000, "a line has over"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_cannot_be_read_is_refused_with_its_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_curve(saved(content))


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: no such file"):
        read_curve(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="cannot read"):
        read_curve(tmp_path)


def test_the_size_limit_counts_unpacked_bytes(saved, monkeypatch):
    monkeypatch.setattr(source, "MAX_BYTES", 9000)
    text = samples.CURVE + "\n" * 9000
    for content in (text, gzip.compress(text.encode()), workbook({"a": [["x" * 9000]]})):
        with pytest.raises(InputError, match="MB unpacked"):
            read_curve(saved(content))


def test_reading_a_table_imports_no_slow_library(saved):
    script = (
        "import sys; from bayes_seis.data import read_curve; read_curve(sys.argv[1]);"
        "print(*{'pandas', 'obspy', 'openpyxl', 'pyproj'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, saved(samples.CURVE)]
    assert subprocess.run(command, capture_output=True, check=True).stdout.strip() == b""
