"""The abbreviations of units that may follow a number, and the words for them."""

import re

from recog.language.text import cldr

# CLDR's name for each. Case matters, as MB is not mb.
_UNITS = {
    "km": "length-kilometer",
    "m": "length-meter",
    "cm": "length-centimeter",
    "mm": "length-millimeter",
    "ft": "length-foot",
    "km²": "area-square-kilometer",
    "m²": "area-square-meter",
    "m³": "volume-cubic-meter",
    "l": "volume-liter",
    "ml": "volume-milliliter",
    "kg": "mass-kilogram",
    "g": "mass-gram",
    "mg": "mass-milligram",
    "lb": "mass-pound",
    "lbs": "mass-pound",
    "oz": "mass-ounce",
    "h": "duration-hour",
    "min": "duration-minute",
    "ms": "duration-millisecond",
    "km/h": "speed-kilometer-per-hour",
    "m/s": "speed-meter-per-second",
    "mph": "speed-mile-per-hour",
    "kW": "power-kilowatt",
    "kWh": "energy-kilowatt-hour",
    "kcal": "energy-kilocalorie",
    "Hz": "frequency-hertz",
    "kHz": "frequency-kilohertz",
    "MHz": "frequency-megahertz",
    "GHz": "frequency-gigahertz",
    "kB": "digital-kilobyte",
    "KB": "digital-kilobyte",
    "MB": "digital-megabyte",
    "GB": "digital-gigabyte",
    "TB": "digital-terabyte",
}
_TEMPERATURE_SCALES = {"C": "Celsius", "F": "Fahrenheit"}
_LONGEST_FIRST = sorted([*_UNITS, *_TEMPERATURE_SCALES], key=len, reverse=True)
_UNIT = re.compile(rf" ?(?P<unit>{'|'.join(_LONGEST_FIRST)})(?![\w'’/-]|\.\w)")


def unit_after(number: re.Match[str]) -> re.Match[str] | None:
    """Return the abbreviation that follows a match of `NUMBER`, in the group `unit`, or None if there is none."""
    unit = _UNIT.match(number.string, number.end())
    if unit is None:
        return None
    if unit["unit"] in _TEMPERATURE_SCALES:
        return unit if number["unit"] == "°" else None
    is_bare = number.end() == number.end("digits") and not number["currency"]
    return unit if is_bare else None


def unit_readings(abbreviation: str, digits: str, language: str) -> list[str]:
    """Return the words for a unit after the number `digits`, in the form that agrees with it and then in others."""
    if abbreviation in _TEMPERATURE_SCALES:
        return [_TEMPERATURE_SCALES[abbreviation], ""]
    count = int(digits) if digits.isdecimal() and len(digits) < 10 else 100
    # "A five kilometer run" has the singular, and English has two spellings.
    locales = [language, "en_GB"] if language.lower().startswith("en") else [language]
    phrases = []
    for locale in locales:
        for form_count in count, 1:
            patterns = cldr.unit_patterns(_UNITS[abbreviation], form_count, locale)
            phrases += [pattern.replace("{}", " ").strip() for pattern in patterns]
    return phrases
