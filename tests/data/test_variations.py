"""Every reader against every way of saving its file: the same result, and no warning."""

import bz2
import gzip
import io
import random
import re
import unicodedata
import warnings
import zipfile

import pytest

from bayes_seis.errors import DataWarning, InputError
from tests.data import samples
from tests.data.samples import contents, workbook

TABLES = samples.TABLES | {"delays": (samples.read_delays, samples.DELAYS)}
SAMPLES = TABLES | samples.FORMATS
SPANISH = {
    "curve": "Período (s),Velocidad de fase (km/s),Desviación estándar (km/s)",
    "stations": "Red,Código de la estación,Latitud,Longitud,Elevación (m s.n.m.)",
    "picks": "Evento,Estación,Fase,Tiempo de llegada (UTC),Incertidumbre (s)",
    "model": "Profundidad del techo (km),Velocidad de onda P (km/s),Velocidad de onda S (km/s)",
    "paths": "Latitud 1,Longitud 1,Latitud 2,Longitud 2,Período (seg),Velocidad (km/s)",
    "dvv": "Fecha,Variación de velocidad (%),Error (%),Temperatura (°C)",
    "delays": "Estación,Corrección P,Corrección S",
}
TITLE = "Campaña 2021, versión 3\nBy frequency, station and depth\n\n"


def decimal_commas(text, separator):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text.replace(",", separator))


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def with_header(text, change):
    header, rows = text.split("\n", 1)
    return change(header) + "\n" + rows


def minus(sign):
    return lambda text: re.sub(r"(?<![\dT:])-(?=\d)", sign, text)


def zipped(text):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("table.csv", text)
    return packed.getvalue()


def rows_of(text):
    return [line.split(",") for line in text.splitlines()]


def columns_changed(text, change):
    return "".join(",".join(change(row)) + "\n" for row in rows_of(text))


def markdown(text):
    lines = ["| " + " | ".join(row) + " |\n" for row in rows_of(text)]
    return "".join([lines[0], "|:---" * len(rows_of(text)[0]) + "|\n", *lines[1:]])


def units_below(text):
    """The units move from the headings to a row of their own."""
    header, *rows = text.splitlines()
    pairs = [
        re.fullmatch(r"(.*?)(?:_(km_s|km|m|percent))?", h).groups("") for h in header.split(",")
    ]
    units = [unit.replace("_", "/").replace("percent", "%") for _, unit in pairs]
    below = [",".join(units)] * any(units)
    return "\n".join([",".join(name for name, _ in pairs), *below, *rows])


def units_in_cells(text):
    header, units, *rows = rows_of(units_below(text))
    if any(map(re.compile(r".*\d").match, units)):
        return text
    rows = [[f"{cell} {unit}" for cell, unit in zip(row, units, strict=True)] for row in rows]
    return "\n".join(map(",".join, [header, *rows]))


def between_words(separator):
    """For the lines of a program's file that hold its values."""

    def change(line):
        is_comment = re.match(r"#\s*[A-Za-z|]", line)
        return line if is_comment else separator.join(line.split())

    return lambda text: each_line(text, change)


ENCODINGS = {
    "utf-8 with a mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-le"),
    "utf-16, big-endian": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "windows-1252": lambda t: t.encode("cp1252", "replace"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "bzip2": lambda t: bz2.compress(t.encode(), 5),
    "zip": zipped,
}
CHARACTERS = {
    "windows lines": lambda t: t.replace("\n", "\r\n") + "\x1a",
    "old mac lines": lambda t: t.replace("\n", "\r"),
    "no last newline": lambda t: t.rstrip("\n"),
    "empty lines around": lambda t: f"\n{t}\n \n",
    "code fence": lambda t: f"```\n{t}\n```\n",
    "unicode minus": minus("\u2212"),
    "en dash": minus("\u2013"),
    "unicode hyphen": minus("\u2010"),
    "no-break spaces": lambda t: t.replace(" ", "\u00a0"),
    "invisible marks": lambda t: re.sub(r"(?m)^(?=.)", "\u200e", t),
    "loose accents": lambda t: unicodedata.normalize("NFD", t),
}
SEPARATORS = {
    "tabs": lambda t: t.replace(",", "\t"),
    "spaces after commas": lambda t: t.replace(",", " , "),
    "bars": lambda t: t.replace(",", "|"),
    "semicolons and decimal commas": lambda t: decimal_commas(t, ";"),
    "tabs and decimal commas": lambda t: decimal_commas(t, "\t"),
    "quoted": lambda t: each_line(t, lambda line: '"' + line.replace(",", '","') + '"'),
    "quoted decimal commas": lambda t: each_line(
        decimal_commas(t, ";"), lambda line: '"' + line.replace(";", '","') + '"'
    ),
}
COLUMNS = {
    "capitals": lambda t: with_header(t, str.upper),
    "empty columns": lambda t: each_line(t, lambda line: f",{line},,"),
    "columns reversed": lambda t: columns_changed(t, reversed),
    "last column twice": lambda t: columns_changed(t, lambda row: [*row, row[-1]]),
    "second column twice": lambda t: columns_changed(t, lambda row: [*row, row[1]]),
    "empty rows": lambda t: "\n" + t.replace("\n", "\n,,,\n\n"),
    "header repeated": lambda t: t + t.split("\n")[0] + "\n",
}
LAYOUTS = {
    "tabs to line up": lambda t: with_header(
        t.replace(",", "\t\t"), lambda h: h.replace("\t\t", "\t")
    ),
    "spaces": lambda t: t.replace(",", "   "),
    "spaces and decimal commas": lambda t: decimal_commas(t, " "),
    "title": lambda t: TITLE + t,
    "title in a code page": lambda t: ("Campaña del volcán\n" + t).encode("cp1252"),
    "title over spaces": lambda t: "Velocity against period 2021\n" + t.replace(",", " "),
    "excel's separator line": lambda t: "sep=;\n" + t.replace(",", ";"),
    "all in one column": lambda t: each_line(t, '"{}"'.format),
    "padded with semicolons": lambda t: each_line(t, "{};;".format),
    "padded with commas": lambda t: each_line(decimal_commas(t, ";"), "{},,".format),
    "comments": lambda t: "# note, 1\n" * 150 + t.replace("\n", "\n# 1,2,3\n"),
    "remark after a row": lambda t: t.rstrip() + " # checked, twice\n",
    "commented header": lambda t: "# " + t,
    "commas in the header only": lambda t: with_header(
        t.replace(",", " "), lambda h: "# " + h.replace(" ", ", ")
    ),
    "units below": units_below,
    "units in the cells": units_in_cells,
    "markdown": markdown,
    "ruled": lambda t: with_header(t.replace(",", " "), lambda h: f"{h}\n{'=' * 40}") + "-" * 40,
    "workbook": lambda t: workbook({"a": [["Title"], [], *rows_of(t)]}),
}
FOOTERS = {
    "source below": lambda t: t + "\nSource: invented, 2021\n",
    "note below spaces": lambda t: t.replace(",", " ") + "Elaboración propia\n",
    "note below semicolons": lambda t: decimal_commas(t, ";") + "Datos de la campaña 2021;;\n",
    "totals": lambda t: t + "Total,12.5\n",
}
IN_SPANISH = {
    "spanish": lambda t: t,
    "spanish in capitals": lambda t: with_header(t, str.upper).encode("utf-16"),
    "spanish excel": lambda t: decimal_commas(t, ";").encode("cp1252"),
    "spanish for ms-dos": lambda t: decimal_commas(t, ";").encode("cp850"),
    "spanish for macintosh": lambda t: decimal_commas(t, ";").encode("mac-roman"),
    "spanish opened as windows-1252": lambda t: t.encode("utf-8-sig").decode("cp1252"),
    "spanish workbook": lambda t: workbook({"Hoja1": rows_of(t)}),
}
PROGRAMS = {
    "title": lambda t: ("Campaña del volcán, enero de 2021\n\n" + t).encode("cp1252"),
    "trailing spaces": lambda t: each_line(t, "{}  ".format),
    "lower case": str.lower,
    "upper case": str.upper,
}
BY_WORDS = {
    "tabs": between_words("\t"),
    "commas": between_words(","),
    "decimal commas": lambda t: re.sub(r"(\d)\.(\d)", r"\1,\2", t),
    "semicolons and decimal commas": lambda t: decimal_commas(between_words(";")(t), ";"),
}
EMPTY_ROWS = {"empty rows": lambda t: t.replace("\n", "\n\n")}
BLANK_ENDS_A_LIST = ("nlloc_obs", "hypo71", "hypo71 stations", "seisan stations", "seisan model")


def variations(name):
    found = ENCODINGS | CHARACTERS
    if name in TABLES:
        return found | SEPARATORS | COLUMNS | LAYOUTS | FOOTERS | IN_SPANISH
    if name in samples.XML:
        return found
    found |= PROGRAMS | BY_WORDS
    if name == "nordic":  # ObsPy reads it, and tells its two layouts by a line in capitals.
        del found["lower case"]
    return found if name in (*BLANK_ENDS_A_LIST, "nordic") else found | EMPTY_ROWS


def read_from(read, content):
    return contents(read(io.BytesIO(content if isinstance(content, bytes) else content.encode())))


def outcome(name, variation):
    """What is wrong with a reader's handling of one variation, if anything."""
    (read, text), change = SAMPLES[name], variations(name)[variation]
    expected = read_from(read, text)
    if variation in IN_SPANISH:
        text = with_header(text, lambda _: SPANISH[name])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        try:
            found = read_from(read, change(text))
        except InputError as error:
            # Separators destroy fixed columns, so those must be refused or read right.
            return "" if name in samples.CARDS and variation in BY_WORDS else str(error)
    said = [str(warning.message) for warning in caught]
    if variation.endswith(" case"):
        found, expected = str(found).lower(), str(expected).lower()
    if variation in FOOTERS:
        said = [] if len(said) == 1 and "footer" in said[0] else said or ["no word of the footer"]
    return str(found) if found != expected else " ".join(said)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_reads_the_same_however_it_was_saved(name):
    assert {v: fault for v in variations(name) if (fault := outcome(name, v))} == {}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_reads_the_same_under_several_variations_at_once(name):
    (read, text), generator = TABLES[name], random.Random(name)
    expected = read_from(read, text)
    for _ in range(40):
        changed = with_header(text, lambda header: generator.choice([header, SPANISH[name]]))
        steps = [generator.choice(list(kind.items())) for kind in (COLUMNS, SEPARATORS)]
        steps += [("title", lambda t: TITLE + t)] * generator.randint(0, 1)
        steps += [generator.choice(list(CHARACTERS.items()))]
        steps += [generator.choice([e for e in ENCODINGS.items() if e[0] != "windows-1252"])]
        for _, change in steps:
            changed = change(changed)
        assert read_from(read, changed) == expected, [label for label, _ in steps]
