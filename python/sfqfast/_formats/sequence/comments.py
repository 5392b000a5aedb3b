"""Comments, told from a spreadsheet's error cells."""

import re

from .common import error_at

# The characters of which every comment has one.
_MARKS = "#%/*`"
# The text after the # of an error cell. It is in capitals in every language: #N/A, #NV, #DIV/0!.
# A narrow column shows ###.
_ERROR_CELL = r"""
    (?: [^\s\d,;"\#=*+\-a-z][^\s,;"a-z]+ | [^\s,;"]+[!?] | \w/\w | Error | \#{2,11} )
    (?= [ ]*(?:[,;"\t\])}]|$) | [ ]+[-+\d] )
    | (?<=[,;]\#) [^\s,;]* [,;]"""
# A comment in any known language, or a quoted cell that only looks as if it held one.
# Each branch starts with a plain character, which lets the search skip ahead.
_COMMENT = re.compile(
    rf"""
      " (?<![^,;\t\n]") [^"\n\#%/]* (?P<in_cell>[\#%/]) [^"\n]* "
    | /\*  [\s\S]*? (?:\*/|(?P<open_c>\Z))
    | \(\* [\s\S]*? (?:\*\)|(?P<open_mathematica>\Z))
    | %\{{[ ]*$ [\s\S]*? (?:%\}}|(?P<open_matlab>\Z))
    | \#=\s [\s\S]*? (?:=\#|(?P<open_julia>\Z))
    | ``` \w* [ ]* $
    # A mark that touches a number is part of it, as in 1.#QNAN, 100% and 1//2, unless words follow.
    | \# (?: (?<![\d.\#]\#) (?!{_ERROR_CELL}) | (?<=\d\#) (?=[ ]?[a-z]|[ ][A-Z]) ) .*
    | %  (?: (?<![\d.]%)  | (?=[ ]?[A-Za-z]) ) .*
    | // (?: (?<![\d.]//) | (?=[ ]?[A-Za-z]) ) .*
    """,
    re.VERBOSE | re.MULTILINE,
)


def without_comments(text: str) -> str:
    """The text with its comments blanked, so that every line keeps its number."""

    def blank(comment: re.Match[str]) -> str:
        if comment.lastgroup == "in_cell":
            return comment[0]
        if comment.lastgroup:
            raise error_at(text, comment.start(), "this comment never ends")
        return "\n" * comment[0].count("\n") or " "

    return _COMMENT.sub(blank, text) if any(mark in text for mark in _MARKS) else text
