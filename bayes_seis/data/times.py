"""UTC times, as datetime64[ns], from text, numbers and other libraries' time types."""

from __future__ import annotations

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayes_seis.data import checks
from bayes_seis.errors import InputError

Times = NDArray[np.datetime64]

NO_TIME = np.iinfo(np.int64).min  # NaT, as nanoseconds
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_FIRST_YEAR, _LAST_YEAR = 1700, 2250  # inside the span of datetime64[ns]
_MONTH_NAMES = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_MONTHS = {name: number + 1 for number, name in enumerate(_MONTH_NAMES)}
_MONTHS |= {"ene": 1, "abr": 4, "ago": 8, "set": 9, "dic": 12}
_DATE_ORDER = "write dates as 2024-01-31, or pass day_first=True or False to the reader"

_STAMP = re.compile(
    r"(?P<a>\d{1,4}|[a-z]{3,10})(?P<mark>[-/. ])(?P<b>\d{1,2}|[a-z]{3,10})[-/., ]{1,2}"
    r"(?P<c>\d{1,4})(?:(?:t|[, _]{1,3})(?P<hour>\d{1,2}):(?P<minute>\d\d)"
    r"(?::(?P<second>\d{1,2}(?:[.,]\d*)?))?\s?(?P<half>[ap]\.? ?m\.?)?)?"
    r"\s?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?"
)
_YEAR_DAY = re.compile(r"((?:19|20)\d\d)[-/., ]([0-3]\d\d)(?:[t, _:](\d\d?:.*))?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t_ ]?(\d\d)(\d\d)(\d\d(?:[.,]\d*)?)z?)?")


def full_year(year: int) -> int:
    """Two-digit years stand for 1960 to 2059."""
    return year if year >= 100 else year + (1900 if year >= 60 else 2000)


def nanoseconds(year: int, month: int, day: int, hour: int, minute: int, seconds: float) -> int:
    """Since 1970. Seconds and minutes may run past 60, as they do on phase cards."""
    stamp = f"{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{seconds:05.2f}"
    try:
        days = datetime.date(year, month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        raise InputError(f"{stamp} is not a date") from None
    if not _FIRST_YEAR <= year <= _LAST_YEAR:
        raise InputError(f"{stamp} is outside the years {_FIRST_YEAR} to {_LAST_YEAR}")
    if not (0 <= hour <= 24 and 0 <= minute <= 99 and abs(seconds) < 1e5):
        raise InputError(f"{stamp} is not a time of day")
    return ((days * 24 + hour) * 60 + minute) * 60_000_000_000 + round(seconds * 1e9)


def from_nanoseconds(values: Any) -> Times:
    return np.array(values, dtype=np.int64).view("datetime64[ns]")


def _match(text: str) -> re.Match[str] | None:
    plain = " ".join(word for word in text[:80].lower().split() if word not in ("de", "del"))
    if year_day := _YEAR_DAY.fullmatch(plain):
        date = datetime.date(int(year_day[1]), 1, 1) + datetime.timedelta(int(year_day[2]) - 1)
        if date.year == int(year_day[1]):
            plain = f"{date} {year_day[3] or ''}".strip()
    if compact := _COMPACT.fullmatch(plain):
        clock = " {}:{}:{}".format(*compact.groups()[3:]) if compact[4] else ""
        plain = "{}-{}-{}".format(*compact.groups()[:3]) + clock
    return _STAMP.fullmatch(plain)


def _date(match: re.Match[str], day_first: bool | None) -> tuple[int, int, int]:
    a, b, c = match.group("a", "b", "c")
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    elif len(c) != 4 and a.isdigit() and b.isdigit() and day_first is None:
        raise InputError(f"{match[0]!r} has a two-digit year; {_DATE_ORDER}")
    elif a.isalpha() or b.isalpha():
        year, month, day = (c, a, b) if a.isalpha() else (c, b, a)
    elif day_first is None and a != b and match["mark"] != ".":
        raise InputError(f"{match[0]!r} could be day first or month first; {_DATE_ORDER}")
    else:
        year, month, day = (c, a, b) if day_first is False else (c, b, a)
    if not day.isdigit() or not (month.isdigit() or month[:3] in _MONTHS):
        raise InputError(f"{match[0]!r} is not a date")
    number = int(year) if len(year) == 4 else full_year(int(year))
    return number, _MONTHS.get(month[:3]) or int(month), int(day)


def _instant(match: re.Match[str], day_first: bool | None) -> int:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    seconds = float((match["second"] or "0").replace(",", "."))
    if minute > 59 or seconds >= 61:
        raise InputError(f"{match[0]!r} is not a time of day")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"][0] == "p" else 0)
    ahead = 3600 * int(match["zone"] or 0) + 60 * int(match["zone_minute"] or 0)
    ahead *= -1 if match["sign"] == "-" else 1
    return nanoseconds(*_date(match, day_first), hour, minute, seconds) - ahead * 10**9


def parse_times(
    stamps: list[str], day_first: bool | None = None, *, need_seconds: bool = False
) -> Times:
    """Times from text; NaT where it is empty. UTC unless the text has an offset.

    A date such as 01/02/2024 needs `day_first`, or another row with a day above 12.
    """
    matches = [_match(stamp) for stamp in stamps]
    if day_first is None:
        year_last = [m for m in matches if m and len(m["c"]) == 4 and (m["a"] + m["b"]).isdigit()]
        if any(int(m["a"]) > 12 for m in year_last):
            day_first = True
        elif any(int(m["b"]) > 12 for m in year_last):
            day_first = False
    values = []
    for row, (stamp, match) in enumerate(zip(stamps, matches, strict=True)):
        try:
            if re.fullmatch(r"\d\d:\d\d[.,]\d", stamp):
                raise InputError(
                    f"{stamp!r} is all that a spreadsheet has kept of a time; format the column "
                    "there as yyyy-mm-dd hh:mm:ss.000, or go back to the file that it opened"
                )
            if stamp and not match:
                raise InputError(
                    f"{stamp[:60]!r} is not a time; write it as 2024-01-31T08:27:28.04"
                )
            if match and need_seconds and not match["second"]:
                raise InputError(f"{stamp!r} has no seconds; did a spreadsheet drop them?")
            values.append(_instant(match, day_first) if match else NO_TIME)
        except InputError as error:
            raise checks.at_row(row, str(error)) from None
    return from_nanoseconds(values)


def with_dates(dates: list[str], clocks: list[str]) -> list[str]:
    """Join a column of dates to one of times of day, such as 08:27:58.04 or 082758.04."""
    stamps = []
    for date, clock in zip(dates, clocks, strict=True):
        date = re.sub(r"[T ]00:00:00$", "", date)
        date = re.sub(r"^((?:19|20)\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", date)
        clock = re.sub(r"^(\d\d)(\d\d)(\d\d([.,]\d*)?)$", r"\1:\2:\3", clock)
        stamps.append(f"{date} {clock}" if ":" in clock[:3] else clock)
    return stamps


def not_a_time(number: float) -> str:
    """Advice on a number that stands where a time should."""
    advice = "write times as 2024-01-31T08:27:28.04"
    return f"if a spreadsheet made it of a date, {advice} there" if 2e4 < number < 7e4 else advice


def utc(values: Any, name: str, size: int | None = None) -> Times:
    """A new column from datetime64, datetime, ObsPy or pandas times, text, or Unix seconds."""
    given = checks.sized(np.asarray(values), name, size)
    if given.dtype.kind == "M":
        years = given.astype("datetime64[Y]").astype(np.int64) + 1970
        checks.refuse(
            ~np.isnat(given) & ((years < _FIRST_YEAR) | (years > _LAST_YEAR)),
            lambda i: f"{given[i]} is outside the years {_FIRST_YEAR} to {_LAST_YEAR}",
        )
        return given.astype("datetime64[ns]")
    if given.dtype.kind in "fiu":
        checks.refuse(np.abs(given) > 8e9, lambda i: f"{given[i]} is not seconds since 1970")
        known = np.isfinite(given)
        whole, part = np.divmod(np.where(known, given, 0), 1)
        # A float64 near 1e9 s resolves 0.1 µs: the digits below a microsecond are noise.
        total = whole.astype(np.int64) * 10**9 + np.round(part * 1e6).astype(np.int64) * 1000
        return from_nanoseconds(np.where(known, total, NO_TIME))
    return parse_times(checks.texts(given, name).tolist())
