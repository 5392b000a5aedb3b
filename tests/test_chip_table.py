"""A chip's table, as labs write it."""

import math
import re
import warnings

import pytest

import sfqfast as sfq
from cases import SAVINGS
from sfqfast._formats.chip_table import MAX_ROWS, read_chip_table

HEADER = "name,frequency,anharmonicity,t1_us,t2_us\n"
TABLE = HEADER + "a,4.7231,-0.305,180,140\nb,4.9183,-0.298,95,120\nc,5.1347,-0.291,240,85\n"
FIRST = {"frequency": 4.7231, "anharmonicity": -0.305, "t1": 180e3, "t2": 140e3}
ALPHA, NU, TIMES, DASH = "\u03b1", "\u03bd", "\u00d7", "\u2013"


@pytest.fixture
def read(tmp_path):
    def qubits(text):
        (path := tmp_path / "chip.csv").write_bytes(text.encode() if type(text) is str else text)
        return read_chip_table(path)

    return qubits


def with_column(quantity, heading, cell):
    """Qubit a, with this column in place of the usual one."""
    columns = {
        "frequency": ("frequency_ghz", "4.7231"),
        "anharmonicity": ("anharmonicity_ghz", "-0.305"),
        "t1": ("t1_us", "180"),
        "t2": ("t2_us", "140"),
    } | {quantity: (heading, cell)}
    headings, cells = zip(("name", "a"), *columns.values(), strict=True)
    return "\t".join(headings) + "\n" + "\t".join(cells) + "\n"


def values(qubit):
    return {quantity: getattr(qubit, quantity) for quantity in FIRST}


@pytest.mark.parametrize(
    "data",
    [
        *(SAVINGS[name](TABLE) for name in SAVINGS),
        TABLE.replace(",", ";").replace(".", ","),
        "sep=;\nOur chip;;\n" + TABLE.replace(",", ";") + ";;;;\n",
        "Frequency, anharmonicity and T1\n# name,frequency,anharmonicity,t1_us,t2_us\n" + TABLE,
        "# " + TABLE,
        "```\n" + TABLE.replace("\na,", "\n,-,-,-,-\na,") + "```\n",
        TABLE.replace("4.7", "\uff14\uff0e\uff17"),
        TABLE + "# the second cooldown\n" + HEADER,
        TABLE.replace("t1_us", "T1 [µs]").replace("name", "Qubit").encode("cp1252"),
        'T2/ns,qubit,f01 (MHz),alpha_MHz,T1 in s\n"140,000",a,"4,723.1",-305,1.8e-4\n',
        "name,f01,alpha,T1,T2\n,MHz,(MHz),µs,ms\na,4723.1,-305,180,0.14\n",
    ],
)
def test_tables_as_spreadsheets_save_them(read, data):
    first = read(data)[0]
    assert (first.name, values(first)) == ("a", FIRST)


@pytest.mark.parametrize(
    ("quantity", "heading", "cell"),
    [
        *(
            ("frequency", heading, "4.7231")
            for heading in (
                *("ω01/2π (GHz)", "ω₀₁/(2π) [GHz]", r"$\omega_{q}/2\pi$ (GHz)", "omega_ge/2pi"),
                *(f"ω (2π {TIMES} GHz)", f"{NU}01 (GHz)", "f_q", "f10_GHz", "QubitFrequency"),
                *("0-1 transition frequency (GHz)", "Qubit frequency, f01 (GHz)", "f (GHz)"),
            )
        ),
        ("frequency", "ω01 (rad/ns)", str(4.7231 * math.tau)),
        ("frequency", "Angular frequency (rad/s)", str(4.7231e9 * math.tau)),
        ("frequency", "f01", "4723.1 MHz"),
        ("anharmonicity", "Qubit anharmonicity (MHz)", "-305"),
        ("anharmonicity", f"{ALPHA}/2π (MHz)", f"{DASH}305"),
        ("anharmonicity", f"|{ALPHA}|/2π (MHz)", "305"),
        ("anharmonicity", "-η/2π (MHz)", "305"),
        ("anharmonicity", "alpha (Mrad/s)", str(-305 * math.tau)),
        *(
            ("t1", heading, "180")
            for heading in (
                *("Qubit T1 (us)", "T₁ (μs)", r"$T_1$ ($\mu$s)", "Relaxation time T1 [usec]"),
                *("mean_t1_us", "T1 avg (microseconds)", "Lifetime (us)"),
            )
        ),
        ("t1", "T1 (us)", "180 ± 12"),
        ("t1", "T1 (us)", "180(12)"),
        ("t1", "T1", "180 µs"),
        *(
            ("t2", heading, "140")
            for heading in (
                *("T2* (us)", "T2 echo (us)", "T2E_us", r"$T_2^*$ (us)", "T2 (Ramsey) [us]"),
                *("t2_star_us", "Hahn echo T2 (us)", "T2,echo (us)", "Qubit T2* (us)"),
                *("Ramsey decay time T2* (us)", "Spin echo time T2e (us)", "<T2> (us)"),
            )
        ),
    ],
)
def test_headings_and_cells_as_labs_write_them(read, quantity, heading, cell):
    (qubit,) = read(with_column(quantity, heading, cell))
    assert values(qubit) == pytest.approx(FIRST, rel=1e-14)


@pytest.mark.parametrize(
    "heading",
    [
        *("ω01 (GHz)", "omega_q", "w01_GHz", "Angular frequency (GHz)", "2π f01 (GHz)"),
        *("f01*2pi (GHz)", "ω/2π (rad/ns)", "frequency_2pi_ghz", "Qubit frequency ω01 (GHz)"),
    ],
)
def test_what_may_be_an_angular_frequency_is_refused(read, heading):
    with pytest.raises(sfq.FileFormatError, match=re.escape(repr(heading))):
        read(with_column("frequency", heading, "12.6"))


@pytest.mark.parametrize(
    ("unit", "cell"), [("GHz", "4,712"), ("GHz", "4.712"), ("MHz", "4,712"), ("MHz", "4.712")]
)
def test_the_frequency_settles_the_decimal_mark(read, unit, cell):
    (qubit,) = read(f"name;f01 ({unit});alpha (MHz);T1 (us)\na;{cell};-301;85\n")
    assert (qubit.frequency, qubit.t1) == (4.712, 85e3)


def test_every_unused_column_is_named_and_times_apart(read):
    others = "Chi,Kappa,Readout frequency (GHz),Row,T2* (us),Resonator T1 (us)"
    with pytest.warns(sfq.SfqWarning) as caught:
        (qubit,) = read(f"name,f01,alpha,{others},T2 echo (us)\na,4.7,-0.3,1,1,7,1,20,3,90\n")
    assert (qubit.frequency, qubit.t1, qubit.t2) == (4.7, None, 90e3)
    t1, t2, unknown = (str(warning.message) for warning in caught)
    assert "T1 is read from no column, and not from 'Resonator T1 (us)'" in t1
    assert "T2 is read from 'T2 echo (us)', and not from 'T2* (us)'" in t2
    assert unknown.endswith("'Chi', 'Kappa', 'Readout frequency (GHz)', 'Row'")


@pytest.mark.parametrize(
    "label",
    [
        *("# d", "#d", "// d", "Total", "Avg.", "Maximum", "Std. dev.", "Chip average"),
        *("Mean (n=3)", "Median of 3 qubits", "75%", "Mittelwert"),
    ],
)
def test_comments_and_summaries_are_no_qubits(read, label):
    with pytest.warns(sfq.SfqWarning, match=re.escape(f"skipped: line 5 ({label})")):
        assert [one.name for one in read(f"{TABLE}{label},4.9,-0.3,170,115\n")] == ["a", "b", "c"]


@pytest.mark.parametrize("names", [["#1", "#2"], ["max_1", "Q min", "Maxwell", "7", "left qubit"]])
def test_names_that_only_resemble_those_are_qubits(read, names):
    text = HEADER + "".join(f"{name},4.9,-0.3,170,115\n" for name in names)
    assert [qubit.name for qubit in read(text)] == names


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABLE.replace("t1_us", "t1"), "'t1' needs a unit"),
        (TABLE.replace("t1_us", "Qubit T1"), "'Qubit T1' needs a unit"),
        (TABLE.replace("t1_us", "T1 (1/us)"), "needs a unit"),
        (TABLE.replace("t2_us", "t1_ms"), "2 columns for t1, 't1_us', 't1_ms'"),
        (TABLE.replace("frequency", "ω (rad/ns)"), "whether 'anharmonicity' is an angular"),
        (TABLE.replace("95", "ninety"), r"line 3 \(b\): t1_us: expected a number"),
        (TABLE.replace("95", "95 ms"), r"line 3 \(b\): t1_us: expected a number"),
        (TABLE.replace("95", "0"), r"line 3 \(b\): t1_us: .* above 0, got 0 us"),
        (TABLE.replace("95", "0.000095"), r"\(b\): t1_us: .* limit of 0.001 us; if it is in s,"),
        (TABLE.replace("-0.298", "-298"), r"\(b\): anharmonicity: -298 GHz .* in MHz"),
        (with_column("anharmonicity", "alpha_mhz", "240"), r"\(a\): alpha_mhz: .*give -240,"),
        ("name;f01;alpha_mhz;t1_us\na;4.712;-300;85,5\n", r"t1_us: .*'\.' as their decimal mark"),
        ("name,Ω/2π (GHz),alpha\na,0.05,-0.3\n", "no column for the frequency"),
        ("name;f01;alpha_mhz;t1_us\na;5;-300;1,234\n", r"\(a\): t1_us: cannot tell whether"),
        (TABLE.replace("4.9183", "4,9183"), "line 3.*6 cells"),
        (TABLE.replace("b,", "a,"), "line 3.*line 2 too"),
        (TABLE.replace("b,", '# 5,"a b\nb,'), "line 3: has a quote that is never closed"),
        (TABLE + "d\n", r"line 5 \(d\): frequency: .*an empty cell"),
        ("qubit,f01,f12\na,4.7,4.4\n", "no column for the anharmonicity.*'f12'"),
        ("qubit,alpha\na,-0.3\n", "no column for the frequency"),
        ("qubit,EJ,EC\na,13,0.25\n", "no column for the frequency.*'EJ', 'EC'"),
        ("f01,alpha\n4.7,-0.3\n", "no column 'name'"),
        ("qubit,a,b\nf01,4.7,4.9\nalpha,-0.3,-0.3\n", "transpose"),
        (",Q1,Q2\nT1 (us),80,90\nf01,4.7,4.9\nalpha,-0.3,-0.3\n", "transpose"),
        ("qubit,ω01/2π,alpha\na,4.7,-0.3\n".encode("cp1253"), "only from UTF-8"),
        (HEADER, "no qubits"),
        ("a,4.7,-0.3\n", "expected a header"),
        (b"PK\x03\x04\0", "workbook"),
    ],
)
def test_a_refusal_names_the_column_the_qubit_and_the_cause(read, text, message):
    with pytest.raises(sfq.FileFormatError, match=message):
        read(text)


def test_doubts_are_voiced_once_a_column_and_in_its_unit(read):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read(TABLE.replace(",95", ",0.095").replace(",240", ",0.24").replace("4.7231", "29.7"))
    frequency, t1 = (str(warning.message) for warning in caught)
    assert "(a): frequency: 29.7 GHz is improbably large; if it is in rad/ns" in frequency
    assert "(b): t1_us: 0.095 us is improbably small; if it is in ms" in t1
    assert t1.endswith("likewise for c")


def test_the_limit_on_rows_comes_before_any_row_is_checked(read):
    text = "name,f01,alpha\n" + "".join(f"q{n},4.7,-0.3\n" for n in range(MAX_ROWS))
    assert len(read(text)) == MAX_ROWS
    with pytest.raises(sfq.FileFormatError, match="limit of 10,000"):
        read(text.replace("4.7", "bad") + "one more,4.7,-0.3\n")


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("pulse_error", "2e-5"), ("Error per pulse (%)", "0.002"), ("SFQ pulse error", "20 ppm")],
)
def test_the_error_of_a_pulse(read, heading, cell):
    [qubit] = read(with_column("pulse_error", heading, cell))
    assert qubit.pulse_error == 2e-5


def test_a_negative_error_of_a_pulse_is_refused(read):
    with pytest.raises(sfq.FileFormatError, match="pulse_error: expected a number from 0 up"):
        read(with_column("pulse_error", "pulse_error", "-1e-5"))
