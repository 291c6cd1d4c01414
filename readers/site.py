"""Where a log was taken, from the lines above its table."""

import re
from contextlib import suppress
from typing import NamedTuple

_NUMBER = r"([-+]?\d+(?:\.\d*)?)"
_HOUR_ENDING = -0.5


class Site(NamedTuple):
    """Degrees north and east, and the array's tilt and its azimuth east of north.

    `utc_offset` (h) is that of dates that state none. `to_middle` (steps) leads from a stamp to its interval's
    middle.
    """

    latitude: float
    longitude: float
    tilt: float = 0.0
    azimuth: float = 180.0
    utc_offset: float | None = None
    to_middle: float = 0.0


def find_site(head: str) -> Site | None:
    """From the start of a text file."""
    with suppress(ValueError, KeyError, IndexError):
        site = _by_format(head) or _by_words(head)
        if site and abs(site.latitude) <= 90 and abs(site.longitude) <= 180:
            return site
    return None


def _by_format(head: str) -> Site | None:
    lines = [re.sub(r'"[^"]*"', "", line).split(",") for line in head.splitlines()[:2]]
    first, second = lines
    if first[0] == "LOCATION":  # EPW
        return Site(float(first[6]), float(first[7]), utc_offset=float(first[8]), to_middle=_HOUR_ENDING)
    if second[0].startswith(("Date (MM/DD/YYYY)", "ObservationTime")):  # TMY3 and SolarAnywhere
        return Site(float(first[4]), float(first[5]), utc_offset=float(first[3]), to_middle=_HOUR_ENDING)
    if first[:2] == ["Source", "Location ID"]:  # NSRDB
        facts = dict(zip(first, second, strict=False))
        return Site(float(facts["Latitude"]), float(facts["Longitude"]), utc_offset=float(facts["Time Zone"]))
    if found := re.match(rf"\s*{_NUMBER} +{_NUMBER} +\d+ m +version", second[0]):  # SURFRAD, all in the west
        return Site(float(found[1]), -abs(float(found[2])))
    return None


def _by_words(head: str) -> Site | None:
    def find(word: str, negative: str = "S") -> float | None:
        pattern = rf"(?im)^\W*(?:{word})\b[^\d\n:=,;\t+-]*[:=,;\t][ \t\"]*{_NUMBER}(?:\s*°)? ?([NSEW]\b)?"
        found = re.search(pattern, head)
        return None if found is None else float(found[1]) * (-1 if found[2] == negative else 1)

    latitude, longitude = find("latitude|lat"), find("longitude|lon|long", "W")
    if latitude is None or longitude is None:
        return None
    if not head.startswith("Latitude (decimal degrees)"):
        return Site(latitude, longitude)
    # PVGIS writes UTC, and counts the azimuth from the south.
    return Site(latitude, longitude, find("slope") or 0.0, 180.0 + (find("azimuth") or 0.0), utc_offset=0.0)
