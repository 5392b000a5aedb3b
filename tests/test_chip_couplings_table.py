"""A chip's table of couplings, as labs write it."""

import math
import re
import warnings

import numpy as np
import pytest

import sfqfast as sfq
from cases import SAVINGS
from sfqfast._formats.chip_couplings import read_couplings
from sfqfast._formats.chip_table import read_chip_table

QUBITS = ["q0", "q1", "q2", "q3"]
HEADER = "a,b,coupling_mhz\n"
TABLE = HEADER + "q0,q1,2.004\nq2,q1,1.87\nq2,q3,-3\n"
PAIRS = [("q0", "q1", 2.004e-3, None), ("q2", "q1", 1.87e-3, None), ("q2", "q3", -3e-3, None)]
QUBITS_TABLE = "name,frequency,anharmonicity,g (MHz)\nq0,4.7,-0.3,80\nq1,4.9,-0.3,85\n"
DASH, TIMES = "\u2013", "\u00d7"


@pytest.fixture
def save(tmp_path):
    def path_of(text):
        (path := tmp_path / "pairs.csv").write_bytes(text.encode() if type(text) is str else text)
        return path

    return path_of


@pytest.fixture
def read(save):
    """Gives each pair's names and values, and expects exactly the warnings in `warns`."""

    def pairs(text, qubits=QUBITS, warns=()):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            rows = read_couplings(save(text), qubits)
        messages = [str(warning.message) for warning in caught]
        assert len(messages) == len(warns), messages
        for message, expected in zip(messages, warns, strict=True):
            assert expected in message
        return [(row.a, row.b, row.coupling, row.zz) for row in rows]

    return pairs


@pytest.fixture
def refusal(save):
    def message(text, qubits=QUBITS):
        with pytest.raises(sfq.FileFormatError, match=r"pairs\.csv: ") as caught:
            read_couplings(save(text), qubits)
        return str(caught.value)

    return message


@pytest.mark.parametrize(
    "data",
    [
        *(SAVINGS[name](TABLE) for name in SAVINGS),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t"),
        "Couplings, J (MHz)\nPairs, with their couplings\n\n" + TABLE + ",,\n",
        "# " + TABLE,
        TABLE + "# the second cooldown\n" + TABLE,
        TABLE.replace("coupling_mhz\n", "J\n,,MHz\n"),
        TABLE.replace("mhz\n", "mhz\n-,-,MHz\n"),
        ",a,b,J (MHz),notes\n0,q0,q1,2.004(3),\n1,q2,q1,1.87 ± 0.02,drifts\n2,q2,q3,-3,\n",
        "J,i,j\n2.004 MHz,q0,q1\n1870 kHz,q2,q1\n-3e6 Hz,q2,q3\n",
        "i,j,J\nq0,q1,2.004 MHz\nq2,q1,1870 kHz\nq2,q3,-3e6 Hz\n",
        "b,a,coupling_mhz\nq1,q0,2.004\nq1,q2,1.87\nq3,q2,-3\n",
        "| pair | J (MHz) |\n|---|---|\n| q0-q1 | 2.004 |\n| q2-q1 | 1.87 |\n| q2-q3 | -3 |\n",
        f"pair,J (MHz)\nq0{DASH}q1,2.004\nq2{DASH}q1,1.87\nq2{DASH}q3,-3\n".encode("cp1252"),
    ],
)
def test_tables_as_spreadsheets_save_them(read, data):
    assert read(data) == PAIRS


def test_a_row_has_its_line_and_its_cell(save):
    row = read_couplings(save("Our chip\n" + TABLE), QUBITS)[1]
    assert (row.line, row.cell.where) == (4, "line 4 (q2-q1): coupling_mhz")
    assert row.cell.shown == "1.87 MHz"


@pytest.mark.parametrize(
    "headings",
    [
        *("A,B", "Qubit 1,Qubit 2", "q1,q2", "q0,q1", "qubit_a,qubitB", "control,target", "i,j"),
        *("Control qubit,Target qubit", "source,target", "from,to", "$Q_i$,$Q_j$", "qubit,qubit"),
        *("qubit,neighbour", "qubit,qubit.1", "first qubit,second qubit", "node1,node2"),
    ],
)
def test_headings_of_the_two_qubits(read, headings):
    assert read(f"{headings},J (MHz)\nq1,q0,2\n") == [("q1", "q0", 2e-3, None)]


@pytest.mark.parametrize(
    "text",
    [
        "index,qubit,neighbour,J (MHz)\n3,q1,q0,2\n",
        "a index,b index,a name,b name,J (MHz)\n2,3,q1,q0,2\n",
        "coupler,q1,q2,J (MHz)\nc7,q1,q0,2\n",
        "id,name,pair,J (MHz)\n3,q2,q1-q0,2\n",
    ],
)
def test_other_labels_are_not_taken_for_qubits(read, text):
    assert read(text, warns=["not used"]) == [("q1", "q0", 2e-3, None)]


@pytest.mark.parametrize("heading", ["pair", "Qubit pair", "qubits", "edge", "coupler", "name", ""])
def test_headings_of_a_column_of_pairs(read, heading):
    assert read(f"{heading},J (MHz)\nq1-q0,2\n") == [("q1", "q0", 2e-3, None)]


@pytest.mark.parametrize(
    "cell",
    [
        *("q1-q0", "q1_q0", "q1:q0", f"q1{DASH}q0", "q1 - q0", "q1 q0", "q1q0", "q1/q0", "q1, q0"),
        *("(q1, q0)", "('q1', 'q0')", "['q1' 'q0']", "q1<->q0", "q1 -> q0", "q1↔q0", "q1 and q0"),
    ],
)
def test_a_pair_in_one_cell(read, cell):
    assert read(f"pair\tJ (MHz)\n{cell}\t2\n") == [("q1", "q0", 2e-3, None)]


@pytest.mark.parametrize(
    "cell", ["(1, 0)", "[1, 0]", "[1 0]", "1_0", "Q1:Q0", "Q01-Q00", "Q_1-Q_0"]
)
def test_another_spelling_of_a_name_is_taken_with_a_warning(read, cell):
    warns = ["as q0; no pair then has q2, q3"]
    assert read(f"pair\tJ (MHz)\n{cell}\t2\n", warns=warns) == [("q1", "q0", 2e-3, None)]


def test_a_number_is_that_in_a_name_and_never_a_position(read, refusal):
    qubits = ["Q2", "Q1", "Q10"]
    pairs = read(HEADER + "1,2,2\n10.0,1.0,3\n", qubits, ["taking 1 as Q1, 2 as Q2, 10.0 as Q10"])
    assert [pair[:2] for pair in pairs] == [("Q1", "Q2"), ("Q10", "Q1")]
    assert "line 2: the qubit '0' is not in" in refusal(HEADER + "0,1,2\n", qubits)
    assert "the qubit '1' is not in" in refusal(HEADER + "1,2,2\n", ["q1", "q2", "c1"])
    assert "'1' may be any of the qubits q1, Q1" in refusal(HEADER + "1,2,2\n", ["q1", "Q1", "q2"])
    assert read(HEADER + "Q1,q1,2\n", ["q1", "Q1"]) == [("Q1", "q1", 2e-3, None)]


def test_names_that_hold_separators_are_split_by_the_known_names(read, refusal):
    qubits = ["q_0_1", "q_1_1", "top-left", "top", "left-arm", "arm"]
    pairs = read("pair,J (MHz)\nq_0_1_q_1_1,2\ntop-left-top,3\n", qubits)
    assert [pair[:2] for pair in pairs] == [("q_0_1", "q_1_1"), ("top-left", "top")]
    message = refusal("pair,J (MHz)\ntop-left-arm,2\n", qubits)
    assert "read as 'top' with 'left-arm' or as 'top-left' with 'arm'" in message


def test_a_cell_is_read_exactly_if_one_cut_gives_two_qubits(save):
    """Against trying every two names."""
    random = np.random.default_rng(0)
    counts = set()
    for _ in range(100):
        names = sorted(
            {"-".join(random.choice(["x", "y"], random.integers(1, 4))) for _ in range(7)}
        )
        cell = "-".join(random.choice(names, 2, replace=False))
        readings = [(a, b) for a in names for b in names if f"{a}-{b}" == cell]
        counts.add(len(readings))
        path = save(f"pair,J (MHz)\n{cell},2\n")
        if len(readings) == 1:
            assert [(row.a, row.b) for row in read_couplings(path, names)] == readings
        else:
            with pytest.raises(sfq.FileFormatError, match="can be read as"):
                read_couplings(path, names)
    assert counts >= {1, 2}


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *((name, "2.5") for name in ("J (MHz)", "g/2π (MHz)", "J_ij [MHz]", "J12 in MHz", "gMHz")),
        *(
            (name, "2.5")
            for name in ("|J|/2π (MHz)", "J/h (MHz)", f"g (2π{TIMES}MHz)", "g_eff/MHz")
        ),
        ("Coupling strength J/2π (MHz)", "2.5"),
        ("Qubit-qubit coupling (MHz)", "2.5"),
        ("Exchange coupling (kHz)", "2500"),
        (r"$J_{ij}/2\pi$ (MHz)", "2.5"),
        ("g (GHz)", "0.0025"),
        ("coupling rate GHz", "0.0025"),
        ("coupling_hz", "2.5e6"),
        ("-J (MHz)", "-2.5"),
        ("J (rad/ns)", repr(math.tau * 2.5e-3)),
        ("g (Mrad/s)", repr(math.tau * 2.5)),
    ],
)
def test_headings_of_a_coupling(read, heading, cell):
    assert read(f"a\tb\t{heading}\nq0\tq1\t{cell}\n") == [("q0", "q1", pytest.approx(2.5e-3), None)]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *((name, "-85") for name in ("zz_khz", "ZZ (kHz)", "ζ/2π (kHz)", "Static ZZ [kHz]")),
        *((name, "-85") for name in ("ZZ coupling (kHz)", "residual ZZ rate, kHz", "ZZ - kHz")),
        *((name, "85") for name in ("-ZZ (kHz)", "\u2212ζ/2π (kHz)", "static -ZZ (kHz)")),
        (r"$\zeta_{ZZ}/2\pi$ (MHz)", "-0.085"),
        ("ZZ (GHz)", "-8.5e-5"),
        ("ZZ", "-85 kHz"),
    ],
)
def test_headings_of_a_zz(read, heading, cell):
    assert read(f"a\tb\t{heading}\nq0\tq1\t{cell}\n") == [("q0", "q1", None, -85e-6)]


@pytest.mark.parametrize(
    ("heading", "cause"),
    [
        *(
            (f"{name} (MHz)", "half their splitting")
            for name in ("2g", "2J/2π", "g/π", "2πJ", "J²")
        ),
        *((f"{name} (MHz)", "between the two") for name in ("splitting", "g_qr", "g_1c", "J/ħ")),
        *((f"{name} (MHz)", "between the two") for name in ("readout coupling", "coupling error")),
        *(
            (f"{name} (kHz)", "not a half")
            for name in ("χ", "χ_ZZ", "ZZ/2", "1/2 ZZ", "ζ/4", "J_zz")
        ),
        *((f"{name} (kHz)", "with its sign") for name in ("|ZZ|", "abs(ZZ)", "|ζ|/2π", "h_zz")),
        ("residual coupling (kHz)", "between the two"),
        ("coupling capacitance (fF)", "in GHz, MHz"),
        ("J (meV)", "in GHz, MHz"),
        *((name, "no column") for name in ("CZ error", "gate time (ns)", "GHz", "value (GHz)")),
        ("J/2π (rad/ns)", "cannot tell whether 'J/2π (rad/ns)' is an angular frequency"),
    ],
)
def test_a_heading_that_may_mean_something_else_is_refused(refusal, heading, cause):
    message = refusal(f"a,b,{heading}\nq0,q1,2.5\n")
    assert "line 1: " in message
    assert cause in message


def test_two_tables_side_by_side_are_refused(refusal):
    assert "several columns 'a'" in refusal("a,b,J (MHz),a,b,zz (kHz)\nq0,q1,2,q2,q3,30\n")


def test_columns_that_are_not_used_are_named(read):
    text = "a,b,g (MHz),J (MHz),|ZZ| (kHz),CZ error\nq0,q1,80,2,85,0.01\n"
    warns = [
        "the ZZ is read from no column, and not from '|ZZ| (kHz)'",
        "the coupling is read from 'J (MHz)', and not from 'g (MHz)'",
        "not used: 'CZ error'",
    ]
    assert read(text, warns=warns) == [("q0", "q1", 2e-3, None)]


def test_a_pair_takes_its_coupling_and_else_its_zz(read):
    header = "a,b,zz_khz,coupling_mhz\n"
    text = header + "q0,q1,85,2\nq1,q2,60,\nq2,q3,-40,0\nq3,q0,30,n/a\nq0,q3,31,3\n"
    assert read(text, warns=["'zz_khz' is used only for q1-q2, q2-q3;"]) == [
        ("q0", "q1", 2e-3, None),
        ("q1", "q2", None, 60e-6),
        ("q2", "q3", None, -40e-6),
        ("q3", "q0", 3e-3, None),
    ]
    assert read(header + "q0,q1,<5,2\n", warns=["'zz_khz' is not used"])[0][2] == 2e-3
    assert read(header + "q0,q1,85,\n", warns=["not from 'coupling_mhz'"])[0][3] == 85e-6


def test_a_pair_in_both_directions_is_one_pair(read):
    text = "a,b,J\nq1,q0,2.1 MHz\nq1,q2,\nq0,q1,2100 kHz\nq2,q1,3 MHz\n"
    assert read(text) == [("q1", "q0", 2.1e-3, None), ("q1", "q2", 3e-3, None)]


@pytest.mark.parametrize("heading", ["coupling_mhz", "zz_khz"])
def test_a_pair_with_0_is_skipped_with_a_warning(read, heading):
    text = f"a,b,{heading}\nq0,q1,0\nq1,q2,20\nq1,q0,-0.0\nq2,q3,0e0\n"
    pairs = read(
        text, warns=["is 0 is not coupled, and is skipped: line 2 (q0-q1), line 5 (q2-q3)"]
    )
    assert [pair[:2] for pair in pairs] == [("q1", "q2")]


def test_comments_and_summaries_are_skipped_with_a_warning(read):
    text = TABLE + "#q0,q3,2\nMean,,0.29\nMeasured in the second cooldown\n"
    assert read(text, warns=["line 5 (#q0), line 6 (Mean), line 7 (Measured"]) == PAIRS
    text = "pair,J (MHz)\n#1-#2,2\n# #2-#3,2\n"
    assert read(text, ["#1", "#2", "#3"], ["line 3 (# #2-#3)"]) == [("#1", "#2", 2e-3, None)]


@pytest.mark.parametrize(
    ("heading", "cell", "warning"),
    [
        ("J (MHz)", "0.002", "0.002 MHz is improbably small; if it is in GHz, say so"),
        ("J (kHz)", "-2", "-2 kHz is improbably small; if it is in MHz, say so"),
        ("g (MHz)", "85", "not that to a resonator or a coupler; likewise for q1-q2"),
        ("ZZ (MHz)", "-85", "-85 MHz is improbably large; if it is in kHz, say so"),
        ("ZZ (kHz)", "0.085", "0.085 kHz is improbably small; if it is in MHz, say so"),
    ],
)
def test_an_improbable_value_warns_with_advice(save, heading, cell, warning):
    with pytest.warns(sfq.ImprobableValueWarning, match=re.escape(warning)):
        rows = read_couplings(save(f"a,b,{heading}\nq0,q1,{cell}\nq1,q2,{cell}\n"), QUBITS)
    assert len(rows) == 2


def test_three_digits_after_a_mark_are_not_guessed_silently(read, refusal):
    assert read("a;b;J (MHz)\nq0;q1;2,004\n")[0][2] == 2.004e-3
    assert "cannot tell whether the comma" in refusal("a;b;ZZ (kHz)\nq0;q1;1,250\n")
    warns = ["the dot of 1.250 kHz is taken as a decimal mark"]
    assert read("a;b;ZZ (kHz)\nq0;q1;1.250\nq1;q2;850\n", warns=warns)[0][3] == 1.25e-6
    warns = ["taken as a decimal mark", "improbably small"]
    assert read("a,b,J (kHz)\nq0,q1,2.004\n", warns=warns)[0][2] == 2.004e-6


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            TABLE + "q3,q9,2\n",
            "line 5: the qubit 'q9' is not in the table of qubits: q0, q1, q2 and",
        ),
        ("pair,J (MHz)\nq_1-q9,2\n", "line 2: the qubit 'q9', of 'q_1-q9', is not in"),
        ("pair,J (MHz)\n01,2\n", "line 2: expected a pair such as q0-q1, got '01'"),
        ("pair,J (MHz)\nq0-q1-q2,2\n", "line 2: the qubit 'q1-q2'"),
        ("pair,J (MHz)\n(0, 1),2\n", "line 2 ((0): has 3 cells, and the header 2; a cell with a"),
        (TABLE + "q3,,2\n", "line 5: expected a qubit's name, got an empty cell"),
        (TABLE + "q3,Q3,2\n", "line 5: the qubit 'q3' is paired with itself"),
        (
            TABLE + "q1,q0,2.1\n",
            "line 5 (q1-q0): coupling_mhz: 2.1 MHz disagrees with the 2.004 MHz",
        ),
        (TABLE + "q1,q0,0\n", "0 MHz disagrees with the 2.004 MHz of line 2 (q0-q1)"),
        (TABLE + "q3,q2,3\n", "3 MHz disagrees with the -3 MHz of line 4"),
        (TABLE + "q0,q3,\n", "line 5 (q0-q3): coupling_mhz: expected a number, got an empty cell"),
        (TABLE + "q0,q3,NaN\n", "expected a number, got 'NaN'"),
        (TABLE + "q0,q3,inf\n", "expected a number, got 'inf'"),
        (TABLE + "q0,q3,2 kHz\n", "expected a number, got '2 kHz'"),
        (TABLE + "q0,q3,1e999\n", "is above the limit of 1000 MHz"),
        (TABLE + "a,b,zz_khz\nq0,q3,85\n", "line 5: the qubit 'a' is not in"),
        (
            "a,b,coupling\nq0,q1,0.002\n",
            "'coupling' needs a unit after its name, as in coupling_mhz",
        ),
        ("a,b,ZZ\nq0,q1,85\n", "'ZZ' needs a unit after its name, as in zz_khz"),
        ("a,b,J (GHz)\nq0,q1,-2.1\n", "is above the limit of 1 GHz; if it is in MHz, say so"),
        ("a,b,J (MHz),J (GHz)\nq0,q1,2,0.002\n", "has 2 columns for coupling"),
        ("x,y,J (MHz)\nq0,q1,2\n", "line 1: has no columns 'a' and 'b', or one column 'pair'"),
        ("a,b,g/2? (MHz),é\nq0,q1,2\n".encode("cp1252"), "Greek letters are read only from UTF-8"),
        ("q0,q1,2.0\nq1,q2,2.1\n", "line 1: has numbers, and a header such as a,b,coupling_mhz"),
        (TABLE.replace("mhz\n", "mhz\n,,kHz\n"), "not taken from 'coupling_mhz kHz'"),
        (HEADER, "has a header, but no pairs"),
        ("", "expected a header such as a,b,coupling_mhz"),
        ("J (MHz),q0,q1,q2\nq0,0,2,0\nq1,2,0,3\nq2,0,3,0\n", "is a matrix"),
        (",0,1\n0,,2\n1,2,\n", "is a matrix"),
        ("0,2.1,0\n2.1,0,3.2\n0,3.2,0\n", "a matrix is not read"),
        (QUBITS_TABLE, "is a table of qubits, and a table of couplings is expected here"),
    ],
)
def test_a_refusal_names_the_line_the_pair_and_the_cause(refusal, text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize("text", [TABLE, "qubits,ZZ (kHz),T1 (us)\nq0-q1,85,100\n"])
def test_couplings_in_place_of_the_qubits_are_recognised(save, text):
    with pytest.raises(sfq.FileFormatError, match=r"is a table of couplings.*wrong order"):
        read_chip_table(save(text))
