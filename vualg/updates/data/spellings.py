"""How people write numbers, dates and truth values. A column is read in one style, and new cells are written in it."""

from __future__ import annotations

import datetime
import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction

from vualg.algebra.values import Value
from vualg.sql.dialects import decimal_text


class Style(ABC):
    @abstractmethod
    def read(self, text: str) -> Value:
        """The value, or None if the text is not in this style."""

    @abstractmethod
    def write(self, value: Value, example: str) -> str:
        """The example is another cell of the column, if there is any."""


@dataclass(frozen=True)
class Numbers(Style):
    point: str
    group: str

    def read(self, text: str) -> Value:
        text = text.replace("\u2212", "-")
        if re.fullmatch(r"[+-]?[0-9]{1,400}", text):
            return int(text)
        if ratio := re.fullmatch(r"(-?[0-9]{1,400})/([1-9][0-9]{0,400})", text):
            return _simplest(Fraction(int(ratio[1]), int(ratio[2])))
        grouped = rf"[1-9][0-9]{{0,2}}(?P<mark>[{self.group} \xa0\u202f'’])[0-9]{{3}}(?:(?P=mark)[0-9]{{3}})*"
        shape = rf"(?P<sign>[+-]?)(?P<whole>{grouped}|[0-9]*)(?:[{self.point}](?P<part>[0-9]*))?"
        found = len(text) <= 400 and re.fullmatch(shape + r"(?P<power>[eE][+-]?[0-9]{1,3})?", text)
        if not found or not (found["whole"] or found["part"]):
            return None
        whole = re.sub("[^0-9]", "", found["whole"])
        return _simplest(Fraction(f"{found['sign']}{whole or 0}.{found['part'] or 0}{found['power'] or ''}"))

    def write(self, value: Value, example: str) -> str:
        assert isinstance(value, int | Fraction)
        text = decimal_text(value) or str(value)
        # With three decimals, it could be taken for thousands.
        return (text + "0" * bool(re.fullmatch(r"-?[1-9][0-9]{0,2}\.[0-9]{3}", text))).replace(".", self.point)


def _simplest(number: Fraction) -> int | Fraction:
    return number.numerator if number.denominator == 1 else number


_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:size]: number for number, name in enumerate(_MONTHS.split(), 1) for size in (3, 4, 9)}
_MIDNIGHT = re.compile(r"[ T](0?0:00(:00(\.0+)?)?Z?|12:00(:00)? ?AM)$", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4})")
_PLAIN_DATES = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        r"(?P<year>[0-9]{4})([-/.])(?P<month>[0-9]{1,2})\2(?P<day>[0-9]{1,2})",
        r"(?P<year>[12][0-9]{3})(?P<month>[0-9]{2})(?P<day>[0-9]{2})",
        r"(?P<day>[0-9]{1,2})(st|nd|rd|th|\.)?[-/ ](?P<month>[a-z]+)\.?,?[-/ ](?P<year>[0-9]{4})",
        r"(?P<month>[a-z]+)\.? (?P<day>[0-9]{1,2})(st|nd|rd|th)?,? (?P<year>[0-9]{4})",
    )
]


@dataclass(frozen=True)
class Dates(Style):
    day_first: bool

    def read(self, text: str) -> Value:
        text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", "", _MIDNIGHT.sub("", text), flags=re.IGNORECASE)
        if found := _NUMERIC_DATE.fullmatch(text):
            if found[2] == "." and not self.day_first:  # nobody writes the month first with dots
                return None
            day, month = found.group(1, 3) if self.day_first else found.group(3, 1)
            year = found[4]
        elif found := next(filter(None, (shape.fullmatch(text) for shape in _PLAIN_DATES)), None):
            year, month, day = found.group("year", "month", "day")
        else:
            return None
        try:
            return datetime.date(int(year), _MONTH.get(month.lower()) or int(month), int(day)).isoformat()
        except ValueError:
            return None

    def write(self, value: Value, example: str) -> str:
        assert isinstance(value, str)
        year, month, day = value.split("-")
        found = _NUMERIC_DATE.fullmatch(example)
        return found[2].join((day, month, year) if self.day_first else (month, day, year)) if found else value


_TRUTHS = [("true", "false"), ("yes", "no"), ("1", "0"), ("t", "f"), ("y", "n")]


@dataclass(frozen=True)
class Truths(Style):
    def read(self, text: str) -> Value:
        return next((text.lower() == pair[0] for pair in _TRUTHS if text.lower() in pair), None)

    def write(self, value: Value, example: str) -> str:
        word = next((pair for pair in _TRUTHS if example.lower() in pair), _TRUTHS[0])[not value]
        return word.upper() if example.isupper() else word.title() if example.istitle() else word


POINT, COMMA = Numbers(".", ","), Numbers(",", ".")
DAY_FIRST, MONTH_FIRST = Dates(day_first=True), Dates(day_first=False)
