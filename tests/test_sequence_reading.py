"""Whatever the writer or the damage, the result is the sequence or an error."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import sfqfast as sfq
from cases import SAVINGS
from sequence_writers import TIMES, WRITERS, squeezed
from sfqfast._formats.exports import SUFFIXES, Pattern, export_sequence
from sfqfast._formats.sequence.common import Expected
from sfqfast._formats.sequence.file import MAX_FILE_BYTES, parse_sequence
from sfqfast._formats.symbols import text_cell

BITS = [0, 1, 1, 0, 1, 0, 0, 0, 1, 1]
SEQUENCES = st.one_of(
    arrays(
        np.int8,
        st.tuples(st.integers(4, 30), st.integers(1, 3)),
        elements=st.integers(lowest, 1),
        fill=st.nothing(),
    )
    for lowest in (0, -1)
)
SPOILT = ["NaN", "NA", "#N/A", "#NV", "#DIV/0!", "1.#QNAN", "None", "2", "0.5", "O", "...", "100%"]


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def read(content, name="s.txt", max_slots=1000, **told):
    data = content.encode() if isinstance(content, str) else content
    return parse_sequence(Path(name), data, Expected(max_slots, **told)).sequence


def column(values, heading=""):
    return heading + "".join(f"{value}\n" for value in values)


def assert_right_or_told(content, x, name="s.txt"):
    """The length is not given, so it cannot hide a lost slot."""
    try:
        sequence = read(content, name, lines=x.shape[1], clock=40.0)
    except (sfq.FileFormatError, sfq.SfqWarning):
        return
    assert sequence.tolist() == squeezed(x).tolist()


@seeded(120)
@given(SEQUENCES, st.sampled_from(sorted(WRITERS)), st.sampled_from(sorted(SAVINGS)))
def test_what_programs_print_is_read(x, writer, saving):
    data = SAVINGS[saving](WRITERS[writer](x))
    assert read(data, lines=x.shape[1], clock=40.0).tolist() == squeezed(x).tolist()


@seeded(60)
@given(SEQUENCES, st.sampled_from(sorted(WRITERS)), st.sampled_from(SPOILT), st.integers(0, 999))
def test_a_spoilt_value_is_never_passed_over(x, writer, word, place):
    text = WRITERS[writer](x)
    values = list(re.finditer(r"(?<![\w.+-])-?[01](\.0*(e\+00)?)?(?![\w.+-])", text))
    if values:
        start, end = values[place % len(values)].span()
        assert_right_or_told(text[:start] + word + text[end:], x)


@seeded(60)
@given(
    SEQUENCES,
    st.sampled_from(["pandas", "pandas timed", "R print", "R write.csv", "MATLAB display"]),
    st.integers(0, 999),
    st.sampled_from([0, 2]),
)
def test_a_lost_or_doubled_row_shows_where_rows_are_counted(x, writer, place, copies):
    rows = WRITERS[writer](np.tile(x, (4, 1))).strip("\n").split("\n")
    at = place % (len(rows) - 1)
    rows[at : at + 1] = [rows[at]] * copies
    assert_right_or_told("\n".join(rows), np.tile(x, (4, 1)))


@seeded(40)
@given(SEQUENCES, st.sampled_from([".hex", ".mem", ".memh", ".npy"]), st.integers(0, 9999))
def test_exports_read_back_and_show_a_lost_byte(tmp_path_factory, x, suffix, place):
    path = tmp_path_factory.getbasetemp() / f"damaged{suffix}"
    export_sequence(Pattern(squeezed(x), x.min(axis=0).clip(max=0), 1, 40.0), path, None)
    data = path.read_bytes()
    assert read(data, path.name).tolist() == squeezed(x).tolist()
    at = place % len(data)
    assert_right_or_told(data[:at] + data[at + 1 :], x, path.name)
    assert_right_or_told(data[:at], x, path.name)


@seeded(120)
@given(
    st.lists(
        st.sampled_from(
            [*"01-+.,;\t\n \"'[](){}#%=:@", "slot", "time", "x", "sfq:", "[1]", "Column 1", "4'b"]
        )
    ),
    st.sampled_from(sorted(SUFFIXES)),
    st.sampled_from([None, 1, 2, 3]),
)
def test_any_text_gives_a_sequence_or_our_own_error(segments, suffix, lines):
    try:
        sequence = read("".join(segments), f"s{suffix}", lines=lines, clock=40.0)
    except (sfq.FileFormatError, sfq.SfqWarning) as error:
        assert error.__cause__ is None or isinstance(error.__cause__, sfq.InputError)  # noqa: PT017
    else:
        assert sequence.size > 0


@pytest.mark.parametrize(
    "text",
    [
        "10'b01101_00011",
        "localparam [0:9] SEQ = 10'h1a3;",
        "assign s = {1'b0, 1'b1, 8'b10100011};",
        "const int8_t seq[10] = {0, 1, 1, 0, 1,\n    0, 0, 0, 1, 1};",
        "seq = np.array([0, 1, 1,\n 0, 1, 0,\n 0, 0, 1,\n 1], dtype=np.int8)",
        ">>> x\narray([0, 1, 1, 0, 1, 0, 0, 0, 1, 1], dtype=int8)",
        "x <- c(0L, 1L, 1L, 0L, 1L, 0L, 0L, 0L, 1L, 1L)",
        '[1] "0110100011"',
        column(BITS, '"x"\n'),
        f"x =\n\n  1{TIMES}10 logical array\n\n   0   1   1   0   1   0   0   0   1   1\n",
        f"x = 1{TIMES}10\n   0   1   1   0   1   0   0   0   1   1\n",
        "%{\n1 1\n%}\n0110100011 % done",
        column(f"{i}    {bit}" for i, bit in enumerate(BITS)) + "Name: q, dtype: int8\n",
        column([f"{bit},00" for bit in BITS], "amplitude\n"),
        ";".join(f"{bit},0" for bit in BITS),
        column(f"\t{bit}" for bit in BITS),
        "#TODO\n####\n0110100011",
        "-0 1 1 0 1 -0 0 0 1 1",
        "0 1 1 0 1 000 1 1",
        "011 010 001 1",
        "X gate, 40 GHz,,\n,,\n" + column([f"{bit},," for bit in BITS], "pulse,,\n") + ",,\n",
        "slots: 20\ngate = X\n```text\n0110100011\n```\n",
        "sequence             0110100011",
        "sequence\n" + text_cell(["0110100011"]),
        '{"sequence": [0, 1, 1, 0, 1, 0, 0, 0, 1, 1]}',
        column([f"{25 * i} {bit}" for i, bit in enumerate(BITS)], "Time (ps) pulse\n"),
        column([f'{i},{bit},"50% # of"' for i, bit in enumerate(BITS)], "slot,pulse,note\n"),
    ],
)
def test_other_forms(text):
    assert read(text, clock=40.0).tolist() == BITS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1.1E+15", "line 1.*spreadsheet.*as text"),
        (str(np.zeros(1600, int)), "line 1.*leaves slots out.*savetxt"),
        (repr(np.zeros((1600, 2), int)), "line 4.*leaves slots out"),
        ("9-element Vector{Int8}:\n 0\n ⋮\n 1\n", "line 3.*leaves slots out"),
        ("4-element Vector{Int8}:\n 0\n 1\n 1\n", "line 1.*4 values, but 3"),
        (b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM", "writematrix"),
        (b"PK\3\4\x14\0", "xlsx"),
        ("amplitude\nNaN\n1\n0\n", "line 2.*NaN"),
        ("amplitude\nlost\n1\n0\n", "line 2.*first value"),
        ("amplitude\n,\n1\n0\n", "line 2.*empty"),
        ('1\n0\n""\n', "line 3.*empty"),
        ("0,1,1,\n0,1,1,0\n", "line 1.*empty"),
        ("0\t\t1\t1", "line 1.*empty"),
        ("q0\nabout 0\n1\n0\n", "line 2.*first value"),
        ("#NV\n1\n0\n", "line 1.*#NV"),
        ("1\n0\n####\n", "line 3.*###"),
        ("repeats: 12\n0110\n", "line 1.*setting"),
        ("0,#N/A,1", "line 1.*#N/A"),
        ("0\n1\n-\n1\n", "line 3.*'-'"),
        ("0\n1\n10\n1\n", "line 3.*'10'"),
        ("1,00,0,00,1,00", "line 1.*'00'"),
        ("0\n0,5\n1\n", "line 2"),
        ("0_1 0", "line 1.*'0_1'"),
        ("qubit: 1\n0110\n", "line 1.*setting"),
        ("a = 01101000\nb = 00110001\n", "line 2.*label"),
        ("[0, 1, 1,\n 0, 1", "never closed"),
        ("[0, 1] * 4", r"line 1.*'\*'"),
        ("x = fliplr([0 1 1 0])", "line 1.*fliplr"),
        ("[[0, 1, 1, 0], [1, 1, 0, 0]]", "2 rows of 4"),
        ("0110 /* 01", "line 1.*never ends"),
        ("8'b0110", "line 1.*8 known bits"),
        ("4'b01x0", "line 1.*known bits"),
        ("{2'b01, 2'b11, 2'b00, 2'b01}", "word of one slot"),
        ("slot,pulse\n3,1\n4,1\n", "line 2.*expected slot 0, got 3"),
        ("time_ns,pulse\n0,1\n0.2,1\n0.4,1\n", "line 3.*40 GHz"),
        ("slot,pulse\n0,1,00\n1,0,00\n", "line 2.*2 columns, got 3"),
        ("time_ns,slot,line,amplitude\n0,0,0,1\n0,0,0,-1\n", "line 3.*second pulse"),
        ("sfq:0110\nsfq:01\n", "many sequences"),
        ("// sfqfast-readmemb version=1 slots=1 lines=1 bits=1 repeats=x\n1\n", "line 1.*damaged"),
        ("// sfqfast-readmemh version=2 words=1\n1\n", "upgrade"),
        ("# sfqfast-hex version=1 slots=4 lines=1 bits=1\nf1\n", "after the last"),
    ],
)
def test_refusals_name_the_line_and_the_cause(text, message):
    with pytest.raises(sfq.FileFormatError, match=message):
        read(text, lines=1, clock=40.0, slots=4 if "line,amp" in str(text) else None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (column([f"{bit}.0" for bit in BITS], "0\n"), "line 1.*pandas"),
        (column([*BITS[:4], "", *BITS[4:]]), "line 5.*empty cell"),
        (column([f"{i + 1},{b}" for i, b in enumerate(BITS)], "slot,pulse\n"), "begins at slot 1"),
        (column([f"{i / 9},{b}" for i, b in enumerate(BITS)], "time,pulse\n"), "taken for a slot"),
        ("reg [9:0] s = 10'b0110100011;", "leftmost"),
    ],
)
def test_a_choice_between_two_meanings_is_told(text, message):
    with pytest.warns(sfq.SfqWarning, match=message):
        assert read(text).tolist() == BITS


def test_strings_of_one_length_may_be_several_lines():
    text = "0110100011\n0110100011\n"
    with pytest.warns(sfq.SfqWarning, match="2 runs of 10"):
        assert read(text).tolist() == 2 * BITS
    assert read(text, lines=1, slots=20).tolist() == 2 * BITS


def test_a_blank_line_in_a_sheets_column_is_a_cell():
    text = column([*BITS[:4], "", *BITS[4:]])
    with pytest.raises(sfq.FileFormatError, match=r"line 5.*empty cell"):
        read(text, "s.csv")
    assert read(text, "s.csv", slots=10).tolist() == BITS


def test_a_memory_without_our_header_needs_a_bit_for_each_line():
    assert read("// 0x00000000\n0\n1\n@2\n1\n", "s.mem").tolist() == [0, 1, 1]
    assert read("01\n11\n", "s.mem", lines=2).tolist() == [[0, 1], [1, 1]]
    for text in "1111\n0001\n", "01\n11\n", "x\n1\n", "0\n@5\n1\n":
        with pytest.raises(sfq.FileFormatError, match=r"line [12]"):
            read(text, "s.mem")


def test_a_damaged_npy_header_never_gives_another_sequence():
    np.save(buffer := io.BytesIO(), x := np.int8([BITS, BITS]).T.copy())
    data = buffer.getvalue()
    for at in range(6, 75):
        for bit in 0, 1, 4:
            assert_right_or_told(data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :], x)


def test_oversized_files_are_refused_unparsed(tmp_path):
    # The last word would be refused for itself, if it were reached.
    for text in "10" * 60_000 + " x", "1.0\n" * 120_000 + "x":
        with pytest.raises(sfq.FileFormatError, match="limit is 1,000 slots"):
            read(text)
    with (path := tmp_path / "huge.txt").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(sfq.FileFormatError, match="256 MiB"):
        sfq.read_sequence(path)
