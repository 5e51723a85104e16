"""Find a table in a text file or a workbook. The names that the user gave tell the header, separator and encoding."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

MAX_BYTES = 100_000_000  # of a text file, or of a workbook when it is unpacked
_HEADER_WITHIN = 100  # rows from the top
_SEPARATORS = ",;\t|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# What Windows and old Macs write, from the West to the East. Latin-1 reads anything.
_ENCODINGS = "utf-8", "cp1252", "mac_roman", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "latin-1"
_TOTAL = re.compile(r"(grand |sub)?(totaa?le?s?|sum(me|a|s)?|somme|gesamt\w*):?", re.IGNORECASE)

Row = Sequence[Any]


def _plain(name: Any) -> str:
    """Return a name without its letter case, spaces and punctuation: "Check-in" is check_in."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"[\W_]+", "", text) or text.strip()


def read_table(file: Any, names: dict[str, str], encoding: str | None, sheet: Any) -> pd.DataFrame:
    """Return the named columns under their arguments' names. The index counts rows as a spreadsheet does."""
    data = _bytes_of(file)
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(data, names, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("file is an old .xls workbook, or has a password: save it as .xlsx or CSV, without one.")
    if sheet is not None:
        raise ValueError(f"sheet={sheet!r} is given, but the file is text and no workbook: drop it.")
    return _from_text(data, names, encoding)


def _bytes_of(file: Any) -> bytes:
    if hasattr(file, "read"):
        data = file.read(MAX_BYTES + 1)
    elif isinstance(file, str) or hasattr(file, "__fspath__"):
        with Path(file).expanduser().open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    else:
        raise TypeError(f"file is a {type(file).__name__}: pass a path or an open file. A DataFrame goes to Records.")
    _check_size(len(data))
    if not data.strip():
        raise ValueError("file is empty: pass one with a header, and a row for each buyer.")
    return data.encode("utf-8") if isinstance(data, str) else data


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"file holds over {MAX_BYTES:,} bytes, which is the limit: read it with pandas, for Records.")


def _from_text(data: bytes, names: dict[str, str], encoding: str | None) -> pd.DataFrame:
    seen: list[Row] = []
    for text in _decodings(data, encoding):
        for separator in _SEPARATORS:
            lines = io.StringIO(text, newline=None)
            dialect: dict[str, Any] = {"delimiter": separator, "skipinitialspace": True}
            try:
                found = _find_header(csv.reader(lines, **dialect), names, seen)
            except csv.Error:  # under the wrong separator, a quote may never close
                continue
            if found:
                return _body(_strictly(csv.reader(lines, strict=True, **dialect), found[0]), *found)
    raise _no_header(names, seen, " If their letters look wrong, pass encoding.")


def _decodings(data: bytes, encoding: str | None) -> Iterator[str]:
    """Yield the text under each encoding that can read it, the likeliest first."""
    if encoding is not None:
        try:
            yield data.decode(encoding).removeprefix("\ufeff")
        except (LookupError, UnicodeError) as error:
            raise ValueError(f"encoding={encoding!r} cannot read the file ({error}): pass another, or none.") from None
        return
    candidates = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1]
    if not candidates and data[:100].count(0) > 10:  # UTF-16 without its mark
        candidates = ["utf-16-be" if data.index(b"\0") % 2 == 0 else "utf-16-le"]
    for name in [*candidates, *_ENCODINGS]:
        try:
            text = data.decode(name)
        except UnicodeError:
            continue
        yield text
        if name.startswith("utf"):  # no other text is valid in these by chance
            return


def _strictly(rows: Iterable[Row], header_row: int) -> Iterator[Row]:
    """A quote that is never closed would swallow the rows after it."""
    number = header_row
    try:
        for row in rows:
            number += 1
            yield row
    except csv.Error as error:
        raise ValueError(f"file has a stray quote in row {number + 1} ({error}): close it, or remove it.") from None


def _from_workbook(data: bytes, names: dict[str, str], sheet: Any) -> pd.DataFrame:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _check_size(sum(part.file_size for part in archive.infolist()))
        import openpyxl  # slow to import

        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError):
        raise ValueError("file is damaged, or is no Excel workbook: save it as .xlsx or CSV.") from None

    pages = book.worksheets
    if sheet is not None:
        pages = [page for place, page in enumerate(pages) if sheet == place or _plain(sheet) == _plain(page.title)][:1]
        if not pages:
            raise ValueError(f"sheet={sheet!r} is not in the workbook: pass one of {book.sheetnames}.")
    seen: list[Row] = []
    tables = {}
    for page in pages:
        page.reset_dimensions()  # some programs write a size that is too small
        rows = page.iter_rows(values_only=True)
        if found := _find_header(rows, names, seen):
            tables[page.title] = rows, found
    if not tables:
        raise _no_header(names, seen)
    if len(tables) > 1:
        raise ValueError(f"The sheets {list(tables)} all have these columns: pass sheet to say which.")
    ((rows, (number, header, positions)),) = tables.values()
    return _body(rows, number, header, positions, cells_may_shift=False)


def _find_header(rows: Iterator[Row], names: dict[str, str], seen: list[Row]) -> tuple[int, Row, dict[str, int]] | None:
    """Read up to the first row that has all names. Return its number, its cells, and the position of each name."""
    for number, row in enumerate(itertools.islice(rows, _HEADER_WITHIN), start=1):
        seen.append(row)
        matches = {argument: _positions(name, row) for argument, name in names.items()}
        if not all(matches.values()):
            continue
        for argument, positions in matches.items():
            if len(positions) > 1:
                both = " and ".join(repr(row[position]) for position in positions)
                raise ValueError(f"{argument}={names[argument]!r} fits the columns {both}: give each its own name.")
        return number, row, {argument: positions[0] for argument, positions in matches.items()}
    return None


def _positions(name: str, row: Row) -> list[int]:
    """Return the cells that have this name: as it is written, or else nearly, or else before a unit in brackets."""
    for spelling in (str.strip, _plain, lambda text: _plain(re.sub(r"[(\[].*[)\]]\s*$", "", text))):
        if found := [
            at for at, cell in enumerate(row) if not _is_blank(cell) and spelling(str(cell)) == spelling(name)
        ]:
            return found
    return []


def _no_header(names: dict[str, str], seen: list[Row], advice: str = "") -> ValueError:
    def likeness(row: Row) -> tuple[int, int]:
        return sum(bool(_positions(name, row)) for name in names.values()), sum(not _is_blank(cell) for cell in row)

    header = max(seen, key=likeness, default=[])
    argument = next(argument for argument, name in names.items() if not _positions(name, header))
    columns = [str(cell).strip()[:40] for cell in header if not _is_blank(cell)][:30]
    return ValueError(
        f"{argument}={names[argument]!r} names no column in the first {_HEADER_WITHIN} rows of the file. The likeliest "
        f"header is {columns}: pass one of those.{advice}"
    )


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _body(
    rows: Iterable[Row], header_row: int, header: Row, positions: dict[str, int], cells_may_shift: bool = True
) -> pd.DataFrame:
    """Return the rows under the header. Only rows that plainly are no buyer are left out."""
    kept: dict[int, list[Any]] = {}
    names = [header[at].strip() if isinstance(header[at], str) else header[at] for at in positions.values()]
    first_width = None
    for number, row in enumerate(rows, start=header_row + 1):
        if all(map(_is_blank, row)) or row[0] == "```":
            continue
        cells = [row[at] if at < len(row) else None for at in positions.values()]
        cells = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in cells]
        came = cells[0]
        if not _has_digit(came):
            is_units = number == header_row + 1 and not any(map(_has_digit, cells))
            if is_units or cells == names or any(map(_says_total, row)):
                continue
        first_width = first_width or len(row)
        is_too_wide = len(row) > len(header) and (len(row) != first_width or not _is_blank(row[-1]))
        if cells_may_shift and is_too_wide:
            raise ValueError(
                f"file has {len(row)} cells in row {number}, under a header of {len(header)}: put quotes around a "
                "value that holds the separator, such as a number with a comma."
            )
        kept[number] = cells
        last_row = row
    if kept and _says_total(last_row[0]):
        raise ValueError(
            f"file ends in row {max(kept)} with {last_row[0]!r}, which may be no buyer: remove or rename it."
        )
    return pd.DataFrame(list(kept.values()), list(kept), list(positions), dtype=object)


def _says_total(cell: Any) -> bool:
    return bool(_TOTAL.fullmatch(str(cell).strip()))


def _has_digit(cell: Any) -> bool:
    return cell is not None and any(map(str.isdigit, str(cell)))
