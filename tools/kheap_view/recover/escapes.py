"""Undoes the ways in which loggers, exports and chats spell characters.

kheap writes no backslash, quote, ampersand or angle bracket, so one decoder can serve for JSON, C,
Markdown, HTML and the rest, without knowing which of them it is reading.
"""

from __future__ import annotations

import html
import quopri
import re
from urllib.parse import unquote_plus

# The bar of the prefix, however it is spelled.
BAR = (
    r"\\{0,4}\||&(?:amp;)?(?:#0*124|#[xX]0*7[cC]|vert|verbar|VerticalLine);"
    r"|(?:%|=|\\{1,4}(?:u00|x))7[cC]"
)

ESC = r"\\{1,4}(?:u001[bB]|x1[bB]|0?33|e)|#033|\^\[|<ESC>|<0x1[bB]>|&#(?:27|x1[bB]);"
# A colour whose escape character is spelled out or lost, or a tag of HTML or XML.
STYLE = rf"(?:{ESC})\[[0-9;?]{{0,40}}[A-Za-z]|\[[0-9;]{{0,40}}[mK]|</?[A-Za-z][^<>]{{0,400}}>"

LINE_END = (
    r"\\+(?:[nr]|par\b|line\b)|#01[25]|\^[MJ]|<(?:CR|LF|0x0[aAdD])>|\[(?:CR|LF|0[AD])\]"
    r"|<br\b[^<>]*>|</(?:p|div|li|td|tr|pre|w:p|text:p)>"
)
NUMBERED = re.compile(r"\\+(?:u([0-9a-fA-F]{4})|x([0-9a-fA-F]{2})|([0-3][0-7]{2}))")
# A logger that stamps each read of the port puts the time in the middle of lines.
TIMESTAMP = r"\[(?:[\d/.-]{8,10}[ T])?\d\d:\d\d:\d\d(?:[.,:]\d+)?\] ?"

SPELLINGS = [
    (re.compile(LINE_END), "\n"),
    (re.compile(rf"{STYLE}|{TIMESTAMP}|#000|\^@"), ""),
    (re.compile(r"\\+[t~]|#011|\^I"), " "),
    (re.compile(r"\\+(?=[ -/:-@\[-`{-~])"), ""),
]
ANY_SPELLING = re.compile(r"[\\^<&]|#0\d\d|\[[^X.SR]")
QUOTED_PRINTABLE = re.compile(r"=(?:3D|20|0D|\r?\n)")
CELL_BORDER = re.compile(r'"[,;\t]"(?= |free=)')  # a spreadsheet split the line at its commas
# A line of a trace with several records has commas between numbers too.
PACKED_START = re.compile(r"\s*\d[\d\s]*:")
PACKED_CELL_BORDER = re.compile(r'"[,;\t]"')
URL_ENCODED = re.compile(r"%20|\+")
CAPITAL_HEX = re.compile(r"0X|(?:0x|#)[0-9]*[A-F]")


def read_numbered(match: re.Match[str]) -> str:
    code = int(match[3], 8) if match[3] else int(match[1] or match[2], 16)
    return r"\e" if code == 0x1B else chr(code)


def unescape(text: str) -> str:
    if not ANY_SPELLING.search(text):
        return text
    text = NUMBERED.sub(read_numbered, text)
    for pattern, replacement in SPELLINGS:
        text = pattern.sub(replacement, text)
    text = re.sub(r"&(?:amp;)*(#?\w{1,12};)", lambda match: html.unescape(f"&{match[1]}"), text)
    return re.sub(r"[^ -~\t\r\n]", "", text.replace("\xa0", " "))


def decodings(raw: str) -> list[str]:
    """What `raw` may stand for. `[X]=20` is kheap's own, or else a space in a mail."""
    texts = [raw]
    if "\t" in raw:
        texts.append(raw.replace("\t", ""))
    if "\n" in raw.rstrip() and ANY_SPELLING.search(raw):  # wrapping may have split an escape
        texts.append(re.sub(r"\r?\n", "", raw))
    border = PACKED_CELL_BORDER if PACKED_START.match(raw) else CELL_BORDER
    if border.search(raw):
        texts.append(border.sub(",", raw))
    if QUOTED_PRINTABLE.search(raw):
        texts.append(quopri.decodestring(raw.encode()).decode("ascii", "ignore"))
    if URL_ENCODED.match(raw):
        texts.append(unquote_plus(raw).encode("ascii", "ignore").decode())
    if CAPITAL_HEX.search(raw):
        texts.append(raw.lower())
    return [unescape(text) for text in texts]
