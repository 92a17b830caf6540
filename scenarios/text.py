"""Reads text files as people save them."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from nodes.errors import BadInput

LARGEST_TOML = 1_000_000  # bytes


def read_text(path: Path, largest: int, fallback: str | None = None) -> str:
    """UTF-8, UTF-16 or UTF-32, with any line ends. Other encodings are read as `fallback`."""
    try:
        with path.open("rb") as file:
            too_big = path.stat().st_size > largest
            data = b"" if too_big else file.read(largest + 1)
    except FileNotFoundError:
        raise BadInput(f"{path}: there is no such file. Check the path.") from None
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}. Give a file that you can read.") from None
    if too_big or len(data) > largest:
        raise BadInput(f"{path}: the file is over the limit of {largest / 1e6:g} MB. Shorten it.")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        if fallback is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise BadInput(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None
        text = data.decode(fallback, errors="replace")
    text = text.rstrip("\0")  # as a card pads a file that a power cut left open
    if "\0" in text:
        raise BadInput(f"{path}: this is not a text file. Save it as plain text, in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(data) >= 4 and data[1] == data[3] == 0:
        return "utf-16-le"
    if len(data) >= 4 and data[0] == data[2] == 0:
        return "utf-16-be"
    return "utf-8"


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path, LARGEST_TOML).replace("\xa0", " ")
    if not text.strip():
        raise BadInput(f"{path}: the file is empty. Check that it was saved.")
    try:
        return tidy(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        remedy = 'Text goes in straight "quotes", and decimals take a point'
        raise BadInput(f"{path}: this is not valid TOML: {error}. {remedy}.") from None
    except RecursionError:
        raise BadInput(f"{path}: its values are nested too deeply. Flatten them.") from None


# Settings whose values come from a fixed list of words, and so can be taken in any case.
WORDS = {"kind", "target", "law", "signal", "statistic", "phase", "method", "feedforward", "ended"}
WORDS |= {"system", "up_axis", "stability", "point"}


def tidy(value: Any, source: Path | str) -> Any:
    """The value with its keys in lower case. A user's own `parameters` are left alone."""
    if isinstance(value, list):
        return [tidy(item, source) for item in value]
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for written, item in value.items():
        key = written.strip()
        key = key if ".parameters." in key else key.lower()
        if key in table:
            raise BadInput(f"{source}: {key} is given twice. Keep one.")
        if key in WORDS and isinstance(item, str):
            item = item.strip().lower()
        table[key] = item if key == "parameters" else tidy(item, source)
    return table
