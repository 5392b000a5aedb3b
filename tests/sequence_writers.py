"""A sequence of shape (slots, lines) as other programs print it.

NumPy and pandas print for themselves; the others are written here from their documented layouts.
"""

import io
import json
import sys

import numpy as np
import pandas as pd

TIMES = "\N{MULTIPLICATION SIGN}"


def squeezed(x):
    return x[:, 0] if x.shape[1] == 1 else x


def chunks(values, size):
    return [(start, values[start : start + size]) for start in range(0, len(values), size)]


def cells(values, separator=" ", form="{:2d}"):
    return separator.join(map(form.format, values))


def savetxt(x, **options):
    np.savetxt(text := io.StringIO(), x, **options)
    return text.getvalue()


def frame(x, **counters):
    return pd.DataFrame(counters | {f"q{line}": column for line, column in enumerate(x.T)})


def timed(x):
    return frame(x, slot=range(len(x)), time_ns=np.arange(len(x)) / 40)


def to_csv(table, **options):
    """pandas would end lines as the platform does, but `SAVINGS` chooses the line ending."""
    return table.to_csv(lineterminator="\n", **options)


def r_print(x):
    if x.shape[1] == 1:
        return "".join(f"{f'[{i + 1}]':>5} {cells(row)}\n" for i, row in chunks(x[:, 0], 11))
    names = cells(range(1, x.shape[1] + 1), form="[,{}]")
    rows = (f"{f'[{i + 1},]':>5} {cells(row, form='{:4d}')}\n" for i, row in enumerate(x))
    return f"      {names}\n{''.join(rows)}"


def r_table(x, separator, corner):
    names = corner + cells(range(1, x.shape[1] + 1), separator, '"V{}"')
    rows = (f'"{i + 1}"{separator}{cells(row, separator, "{}")}\n' for i, row in enumerate(x))
    return f"{names}\n{''.join(rows)}"


def julia_show(x):
    size = f"{len(x)}-element Vector" if x.shape[1] == 1 else f"{len(x)}{TIMES}{x.shape[1]} Matrix"
    return f"julia> x\n{size}{{Int8}}:\n" + "".join(f" {cells(row)}\n" for row in x)


def matlab_display(x):
    text = "x =\n\n"
    for start, block in chunks(x, 13):
        first, last = start + 1, start + len(block)
        text += f"  Column {last}" if first == last else f"  Columns {first} through {last}"
        text += "\n\n" + "".join(cells(row, "", "{:6d}") + "\n" for row in block.T) + "\n"
    return text


def mathematica(x):
    return "Out[3]= " + str(squeezed(x).tolist()).replace("[", "{").replace("]", "}")


def strings(x):
    return ["".join("0+-"[v] if line.min() < 0 else str(v) for v in line) for line in x.T]


WRITERS = {
    "strings": lambda x: "\n".join(strings(x)),
    "strings on one line": lambda x: " ".join(strings(x)),
    "list": lambda x: f"x = {squeezed(x).tolist()}",
    "list of scalars": lambda x: str([list(line) for line in x.T]),
    "json": lambda x: json.dumps(squeezed(x).tolist(), indent=1),
    "numpy print": lambda x: np.array2string(squeezed(x), 40, threshold=sys.maxsize),
    "numpy floats": lambda x: np.array2string(squeezed(x) * 1.0, 40, threshold=sys.maxsize),
    "numpy repr": lambda x: np.array_repr(squeezed(x), 40),
    "numpy savetxt": lambda x: savetxt(x, header="pulses"),
    "numpy savetxt rows": lambda x: savetxt(x.T, fmt="%d", delimiter=","),
    "numpy savetxt counted": lambda x: savetxt(np.c_[range(len(x)), x], header="slot q"),
    "pandas": lambda x: to_csv(pd.DataFrame(x)),
    "pandas named": lambda x: to_csv(frame(x), index=False),
    "pandas without header": lambda x: to_csv(frame(x), header=False),
    "pandas timed": lambda x: to_csv(timed(x), sep="\t"),
    "pandas german": lambda x: to_csv(timed(x) * 1.0, sep=";", decimal=",", index=False),
    "pandas decimal comma": lambda x: to_csv(
        frame(x) * 1.0, decimal=",", float_format="%.2f", index=False
    ),
    "pandas print": lambda x: pd.DataFrame(x).to_string(),
    "pandas print named": lambda x: timed(x).to_string(),
    "R print": r_print,
    "R write.csv": lambda x: r_table(x, ",", '"",'),
    "R write.table": lambda x: r_table(x, " ", ""),
    "Julia show": julia_show,
    "Julia print": lambda x: "Int8[" + "; ".join(cells(row, form="{}") for row in x) + "]",
    "Mathematica": mathematica,
    "MATLAB display": matlab_display,
    "MATLAB mat2str": lambda x: "x = int8([" + ";".join(cells(r, form="{}") for r in x.T) + "]);",
}
