"""Which encoding a text is in."""

import codecs
import re

from ..vocabulary import label_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp1251", "cp949", "cp950", "cp1250", "cp850", "mac_roman")


def find_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:4000:2].count(0), head[1:4000:2].count(0)
    if abs(even - odd) > len(head[:4000]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page([line[:2000] for line in head.splitlines() if not line.isascii()][:50])
    return "utf-8"


def _code_page(lines: list[bytes]) -> str:
    """The code page in which the most names and units make sense. Statistics need more than a few degree signs."""
    text = b"\n".join(lines)
    scores = {page: _sense(text.decode(page, errors="replace")) for page in _CODE_PAGES}
    best = max(scores, key=scores.__getitem__)
    if scores[best] > 0 or not re.search(rb"[\x80-\xff]{4}", text):
        return best

    from charset_normalizer import from_bytes

    guess = from_bytes(text, cp_isolation=list(_CODE_PAGES)).best()
    return guess.encoding if guess else best


def _sense(text: str) -> int:
    labels = [label_of(cell) for cell in re.split(r"[,;\t|\n]", text)[:400] if not cell.isascii() and len(cell) < 80]
    signs = len(re.findall("°[CF]|℃|m²|[µ\u03bc][AVs]", text))
    return signs + sum((label.rank is not None) + (label.unit is not None) for label in labels)
