"""Checks a report's workbook. Its first meter uses 93.6 kWh a day, and has a ratio of 40."""

import sys
from datetime import datetime, timedelta

from openpyxl import load_workbook
from openpyxl.workbook import Workbook

KWH_A_DAY = 3744
WORDS = {
    "en": {
        "meter": "Meter",
        "unit": "kWh",
        "date": "Date",
        "total": "Total",
        "no profile": "no load profile",
    },
    "ru": {"meter": "Счётчик", "unit": "кВт·ч", "date": "Дата", "total": "Итого", "no profile": "профиль"},
}


def check_readings(workbook: Workbook, words: dict[str, str], name: str) -> None:
    (sheet,) = workbook
    headings, total, *_ = sheet.iter_rows(min_row=3, values_only=True)
    assert headings[0] == words["meter"], headings
    meter, serial_number, _, start, end, ratio, consumption, unit, _, since, until, _ = total
    assert (meter, serial_number, ratio, unit) == (name, "00000047", 40, words["unit"]), total
    assert isinstance(since, datetime) and since.day == until.day == 1, total
    assert consumption == (until - since).days * KWH_A_DAY, total
    assert round((end - start) * ratio, 3) == consumption, total


def check_hours(workbook: Workbook, words: dict[str, str], name: str) -> None:
    shop, flat = workbook
    assert (shop["D2"].value, shop["D3"].value) == (name, "00000047")
    assert words["unit"] in shop["A7"].value
    headings, *rows = shop.iter_rows(min_row=8, values_only=True)
    assert headings[:2] == (words["date"], "0–1") and headings[24:26] == ("23–24", words["total"]), headings
    first_day = rows[0][0]
    days = ((first_day + timedelta(days=31)).replace(day=1) - first_day).days
    for number, row in enumerate(rows[:days]):
        assert row[0] == first_day + timedelta(days=number), row
        # Half-hours of 1600 W and 1800 W, times 40.
        assert row[1] == 68, row
        assert sum(row[1:25]) == row[25] == KWH_A_DAY, row
    totals, by_counters, difference = rows[days : days + 3]
    assert totals[:2] == (words["total"], days * 68), totals
    assert totals[25] == by_counters[25] == days * KWH_A_DAY, (totals, by_counters)
    assert difference[25] == 0, difference
    assert words["no profile"] in flat["D5"].value


def main() -> None:
    path, kind, language, name = sys.argv[1:]
    workbook = load_workbook(path)
    for sheet in workbook:
        for row in sheet.iter_rows():
            assert all(cell.data_type != "f" for cell in row), row
    check = check_readings if kind == "readings" else check_hours
    check(workbook, WORDS[language], name)


main()
