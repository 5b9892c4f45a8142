"""Dates as people and programs write them. dateutil reads those that are not ISO's."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache, partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser

from raydomd.base.arrays import Array

_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sept?"
    r"|oct(?:ober)?|nov|dec|(?:sept|nov|dec)ember)\.?"
)
_DAY = r"\d\d?(?:st|nd|rd|th|\.)?"
DATE = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?:\d\d?[-/.]\d\d?[-/.]\d{2,4}"
    rf"|\d{{4}}[-/.](?:\d\d?|{_MONTH})[-/.]\d\d?"
    rf"|(?:{_DAY}[-/ ]?{_MONTH}|{_MONTH}[- ]+{_DAY}),?[-/ ]*\d{{2,4}}(?!\d)"
    rf"|(?:19|20)\d\d[-/][01]\d$|{_MONTH}[- ]\d{{4}}$)"
)
CLOCK = (
    r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m\b)?"
    r"(?-i:Z| ?(?:UTC|GMT|[CEW]ES?T|[ECMP][SD]T|[BIJK]ST|AE[SD]T)\b)?"
    r"(?: ?[+-][01]\d:?(?:00|30|45)|[+-]\d\d)?"
)
COMPACT_DATE = r"^(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])(\d{4}|\d{6})?$"
EXCEL_DAYS = 25_569, 73_050  # Excel's numbers for the years 1970 to 2099
_DATE = re.compile(rf"(?i){DATE}(?!\.?\d)")
_CLOCK = re.compile(rf"(?i)(?:T|,? +(?:at )?)({CLOCK})")
_START = datetime(2000, 1, 1, tzinfo=UTC)


def is_date(cell: str) -> bool:
    return _DATE.match(_CLOCK.sub("", cell[:60])) is not None


def date_readings(cells: pa.Array) -> dict[str, Array]:
    """Seconds since 1970, or NaN, under each order of the day and the month that fits best."""
    coded = pc.dictionary_encode(cells)
    distinct = coded.dictionary.to_pylist()
    orders = ["day-first"]
    if re.search(r"(?m)^(\w+,? )?\d\d?[-/.]\d", text := "\n".join(distinct)):
        orders += ["month-first", *["year-first"] * bool(re.match(r"\d\d-\d\d-\d\d\b", text))]
    clock, readings = cache(partial(_clock, zones=[])), {}
    for order in orders:
        day = cache(partial(_day, order=order))
        readings[order] = np.array([_seconds(cell, day, clock) for cell in distinct])
    fewest = min(np.isnan(each).sum() for each in readings.values())
    fitting = (order for order in orders if np.isnan(readings[order]).sum() == fewest)
    return {order: readings[order][coded.indices.to_numpy()] for order in fitting}


def _seconds(cell: str, day: Callable[[str], float], clock: Callable[[str], float]) -> float:
    if len(cell) in (12, 14) and cell.isdecimal():
        cell = f"{cell[:8]}T{cell[8:]}"
    try:
        moment = datetime.fromisoformat(cell.replace("/", "-").removesuffix(" UTC"))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        found = _CLOCK.search(cell)
    try:  # apart, days and clocks repeat, so that the slow parser sees few
        return day(cell.replace(found[0], "")) + clock(found[1]) if found else day(cell)
    except (ValueError, OverflowError):
        return math.nan


def _day(text: str, order: str) -> float:
    if not _DATE.fullmatch(text):
        return math.nan
    first = re.search(r"(?<![\d/.-])(\d\d?)[-/.]\d+[-/.]", text)
    day_first, year_first = (bool(first) and order == each for each in ("day-first", "year-first"))
    day = parser.parse(text, default=_START, dayfirst=day_first, yearfirst=year_first)
    # dateutil takes the order for a hint, and tries another where it does not fit.
    leading = day.day if day_first else day.year % 100 if year_first else day.month
    return math.nan if first and int(first[1]) != leading else day.timestamp()


def _clock(text: str, zones: list[str]) -> float:
    """A zone's name does not tell its offset, which is of no matter while there is only one."""

    def offset(name: str | None, seconds: int | None) -> int:
        if name and seconds is None:
            zones.append(name)
            if name != zones[0]:
                raise ValueError(name)
        return seconds or 0

    if re.fullmatch(r"\d\d:\d\d:[\d.]+", text):  # there are many such, and no zone
        return (datetime.fromisoformat(f"2000-01-01 {text}Z") - _START).total_seconds()
    text = re.sub(r"(GMT|UTC)(?=[+-])", "", text)  # whose sign dateutil would turn round
    moment: datetime = parser.parse(text, default=_START, tzinfos=offset)
    return (moment - _START).total_seconds()
