"""Whether a statement that is not understood could change what is read."""

import re
from collections.abc import Collection

_TEXT = re.compile(r"""(?<![\w)\]}.'])'(?:[^']|'')*+'|"[^"]*+\"""")
_OPENS_BLOCK = re.compile(r"(?:if|for|parfor|while|switch|try)\b")
_CLOSES_BLOCK = re.compile(r"end(?:if|for|while|switch|_try_catch)?")
_KEYWORD = re.compile(r"(?:if|elseif|else|for|parfor|while|switch|case|otherwise|try|catch)\b\s*+")
_ASSIGNS = re.compile(r"(?<![=<>~!])=(?!=)|\+\+|--")
_BRACKETED = re.compile(r"\([^()]*+\)|\{[^{}]*+\}")
_NAME = re.compile(r"[A-Za-z]\w*+(?:\.\w++)?")
# These reach into the caller's variables, or end the function early.
_REACHES_IN = re.compile(r"\b(?:eval[ci]?n?|assignin|run|source|clear\w*+|global|return|error)\b")
# Any other word on its own may be a script.
_HARMLESS_WORDS = {
    "clc",
    "tic",
    "toc",
    "figure",
    "hold",
    "grid",
    "format",
    "close",
    "warning",
    "break",
    "continue",
}
_LONGEST = 2000


def opens_block(statement: str) -> bool:
    return _OPENS_BLOCK.match(statement) is not None


def closes_block(statement: str) -> bool:
    return _CLOSES_BLOCK.fullmatch(statement) is not None


def names_set_by(statement: str, known: Collection[str]) -> list[str] | None:
    """Variables, or a struct's fields. None if it could set anything."""
    code = _TEXT.sub("0", statement[:_LONGEST])
    is_control = (keyword := _KEYWORD.match(code)) is not None
    code = code[keyword.end() :] if keyword else code
    if _REACHES_IN.search(code):
        return None
    if assigns := _ASSIGNS.search(code):
        target = code[: assigns.start()].removeprefix("(")
        while _BRACKETED.search(target):
            target = _BRACKETED.sub("", target)
        return _NAME.findall(target)
    first = (_NAME.findall(code) or [""])[0]
    is_call = first != "load" and (first in _HARMLESS_WORDS or first in known or code.strip() != first)
    return [] if is_control or is_call or not first else None
