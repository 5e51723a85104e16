"""Text that can be printed under any code page.

On Windows, output that goes to a pipe or a file has a narrow encoding, and `print` raises on a sign that it lacks.
The streams are the user's, so we leave them as they are, and fit our text to them.
"""

import sys

_IN_ASCII = {"±": "+/-", "≈": "~", "–": "-", "−": "-", "∞": "inf", "≤": "<=", "≥": ">="}


def printable(text: str) -> str:
    """Return the text, with a spelling in ASCII for each character that standard output cannot encode."""
    encoding = getattr(sys.stdout, "encoding", None)
    if text.isascii() or not isinstance(encoding, str):
        return text
    return "".join(_fitted(character, encoding) for character in text)


def _fitted(character: str, encoding: str) -> str:
    try:
        character.encode(encoding)
    except (UnicodeEncodeError, LookupError):
        return _IN_ASCII.get(character) or character.encode("ascii", "backslashreplace").decode()
    return character
