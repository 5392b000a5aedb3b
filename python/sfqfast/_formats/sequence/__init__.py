"""Reads sequences on one principle: every token is accounted for, or the file is refused.

`file` tells the kinds of file apart. Other tools' text goes to `text`, which takes off the
`comments` and the `headings`, and reads the rest as a `table` or, once `printouts` has undone a
language's syntax, as a `listing` of values.
"""
