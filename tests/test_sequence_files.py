from pathlib import Path

import numpy as np
import pytest

import sfqfast as sfq
from cases import PAIR, SAVINGS, pose, random_problem, random_sequence

FIXTURES = Path(__file__).with_name("fixtures")
BITS = [0, 1, 1, 0, 1, 0, 0, 0, 1, 1]


@pytest.mark.parametrize("suffix", ["txt", "hex", "csv", "npy", "mem", "memh"])
def test_stored_exports_still_open(suffix):
    problem = sfq.read_problem(FIXTURES / "problem-v1.toml")
    stored = sfq.load(FIXTURES / "result-v1.json")
    assert problem == stored.problem
    assert np.array_equal(
        sfq.read_sequence(FIXTURES / f"sequence-v1.{suffix}", problem), stored.sequence
    )


@pytest.mark.parametrize("seed", range(15))
def test_every_export_reads_back(tmp_path, seed):
    problem = random_problem(seed).replace(slots=seed + 1 if seed != 3 else 2)
    evaluation = problem.evaluate(random_sequence(problem, seed))
    for suffix in "txt", "hex", "csv", "npy", "mem", "memh":
        evaluation.export(path := tmp_path / f"s.{suffix}")
        assert np.array_equal(sfq.read_sequence(path, problem), evaluation.sequence), suffix


def test_bit_orders(tmp_path):
    def exported(problem, sequence, format):
        problem.evaluate(sequence).export(tmp_path / "out", format)
        return [
            line
            for line in (tmp_path / "out").read_text(encoding="utf-8").splitlines()
            if line[0] not in "#/"
        ]

    single, pair = (
        pose(slots=10),
        pose("CZ", PAIR, sfq.Drive(0.03, 40, bipolar=True), slots=2, levels=2),
    )
    assert exported(single, BITS, "bits") == ["0110100011"]
    assert exported(single, BITS, "hex") == ["68c0"]
    assert exported(single, BITS, "csv")[:2] == ["time_ns,slot,line,amplitude", "0.025,1,0,1"]
    assert exported(pair, [[1, -1], [0, 1]], "readmemb") == ["0111", "0001"]
    assert exported(pair, [[1, -1], [0, 1]], "readmemh") == ["7", "1"]


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize(
    "text",
    [
        "0110100011",
        "01101 00011  // two groups\n",
        "0,1,1,0,1,0,0,0,1,1,\n",
        "sequence = [0, 1, 1, 0, 1, 0, 0, 0, 1, 1]\n",
        "Sequence for qubit 1\n0;1;1;0;1\n0;0;0;1;1\n",
        "pulse\n" + "".join(f"{bit:.3e}\n" for bit in BITS),
        "slot,time_ns,pulse\n" + "".join(f"{i},{i / 40},{bit}\n" for i, bit in enumerate(BITS)),
        ",on\n" + "".join(f'{i},"{bool(bit)}"\n' for i, bit in enumerate(BITS)),
    ],
)
def test_sequence_files_as_people_write_them(tmp_path, text, saving):
    (path := tmp_path / "s.txt").write_bytes(SAVINGS[saving](text))
    assert sfq.read_sequence(path).tolist() == BITS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0110\n01x0\n", "line 2.*'01x0'"),
        ("O110100011\n0110\n", "line 1"),
        ("0 1 2", "line 1.*'2'"),
        ("0,,1,1", "line 1.*empty"),
        ("0\n#N/A\n1\n", "line 2"),
        ("slot,pulse\n0,NaN\n1,1\n", "line 2.*NaN"),
        ("10-10", "ambiguous"),
        ("1,0\n0,0\n1,0\n", "two columns"),
        ("slot,pulse\n0,1\n1,1\n5,1\n", "line 4.*skips"),
        ("# nothing\n", "no sequence"),
        ("# sfqfast-hex version=1 slots=16 lines=1 bits=1\nff\n", "4 hex digits"),
    ],
)
def test_doubtful_sequence_files_are_refused(tmp_path, text, message):
    (path := tmp_path / "s.txt").write_text(text, encoding="utf-8")
    with pytest.raises(sfq.FileFormatError, match=message):
        sfq.read_sequence(path)
