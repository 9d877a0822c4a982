"""Text as people save it, CSV matrices, and atomic writing."""

import errno

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from secmimo import InputError
from secmimo.io.atomic import atomic_write
from secmimo.io.csv_matrix.read import read_matrix
from secmimo.io.documents import read_document
from secmimo.io.text import MAX_TEXT_BYTES

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
MATRIX = np.array([[1e-5 - 2e-6j, -0.25, 3j], [1.5 + 0.5j, 2, -1 - 1j]])
quick = settings(derandomize=True, deadline=None, max_examples=120, database=None)


@pytest.fixture(scope="module")
def csv(tmp_path_factory):
    return tmp_path_factory.mktemp("csv") / "H.csv"


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("name", "text"),
    [("a.JSON", '\n{"a": 1,\n"b": "é"}'), ("a.toml", 'a = 1\n\nb = "é"\n'), ("a", 'a=1\nb="é"')],
)
def test_documents_in_any_encoding(tmp_path, encoding, newline, name, text):
    (tmp_path / name).write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_document(tmp_path / name) == {"a": 1, "b": "é"}


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.json", b" \n", "is empty"),
        ("a.json", b'{"a": [1, 2', "not valid JSON.*line 1"),
        ("a.json", b'{"n": {"a": 1, "a": 2}}', "a: is given twice"),
        ("a.toml", b"a = 1\na = 2\n", "not valid TOML.*line 2"),
        ("a.json", b"[1]", "expected a JSON object"),
        ("a.json", b"[" * 100_000, "nested too deeply"),
        ("a.toml", b"a = " + b"[" * 100_000, "nested too deeply"),
        ("a.toml", b"a." * 1000 + b"a = 1", "nested too deeply"),
        ("a.json", b'{"a": ' + b"1" * 10_000 + b"}", "not valid JSON"),
        ("a.json", b"PK\3\4\0\0\xff", "binary"),
        ("a.json", "{}".encode("utf-16")[:-1], "cut short"),
        ("a.toml", 'a = 1\nb = "é"'.encode("cp1252"), "line 2.*save it as UTF-8"),
        ("a.toml", b"#" * 5 * 2**20, "limit of 4 MiB"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_documents(tmp_path, name, data, cause):
    (tmp_path / name).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_document(tmp_path / name)


def test_a_code_page_in_a_comment_does_no_harm(tmp_path):
    (tmp_path / "a.toml").write_bytes("a = 60  # 60°".encode("cp1252"))
    assert read_document(tmp_path / "a.toml") == {"a": 60}


def test_oversized_text_is_refused(tmp_path):
    with (tmp_path / "a.json").open("wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="limit of 32 MiB"):
        read_document(tmp_path / "a.json")


@quick
@given(
    matrix=arrays(
        complex,
        array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=4),
        elements=st.complex_numbers(max_magnitude=1e30, allow_nan=False),
    ),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " ."]),
    unit=st.sampled_from("ijIJ"),
    wrap=st.sampled_from(["{}", '"{}"', "({})", " {}"]),
    title=st.sampled_from(["", "Channel H", "4x3 channel, run 2", "# a; b", "Straße"]),
    gap=st.sampled_from(["\n", "\r\n", "\r\n\r\n"]),
    encoding=st.sampled_from([*ENCODINGS, "cp1252"]),
)
def test_any_saved_form_of_a_matrix_reads_back(
    csv, matrix, marks, unit, wrap, title, gap, encoding
):
    cells = [[f"{z.real!r}{z.imag:+}{unit}" for z in row] for row in matrix.tolist()]
    lines = [marks[0].join(wrap.format(c.replace(".", marks[1])) for c in row) for row in cells]
    csv.write_bytes(gap.join([title, *lines]).encode(encoding))
    np.testing.assert_array_equal(read_matrix(csv), matrix)


def test_real_entries_that_are_written_as_complex_are_not_taken_for_pairs(csv):
    csv.write_text("# a; b\n1+0i,2+0i,3+0i,4+0i\n5+0i,6+0i,7+0i,8.5+0i\n")
    np.testing.assert_array_equal(read_matrix(csv), [[1, 2, 3, 4], [5, 6, 7, 8.5]])
    csv.write_text("# a; b\n1,2,3,4\n5,6,7,8.5\n")
    with pytest.raises(InputError, match="two columns for each name"):
        read_matrix(csv)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: np.savetxt(path, MATRIX),
        lambda path: np.savetxt(path, MATRIX, delimiter=",", header="H"),
        lambda path: pd.DataFrame(MATRIX).to_csv(path),
        lambda path: pd.DataFrame(MATRIX, ["r1", "r2"], ["a", "b", "c"]).to_csv(path, sep=";"),
        lambda path: pd.DataFrame(MATRIX, columns=["i", "j", "k"]).to_csv(path, index=False),
        lambda path: path.write_text("1e-05-2e-06i,-0.25,3i,\n,,,\n1.5 + 0.5i,2,-1+-1i,\n"),
        lambda path: path.write_text("sep=;\n1E-05-2E-06i;-0,25;3i\n1,5+0,5i;2;-1-i\n"),
    ],
)
def test_matrices_from_other_programs(csv, write):
    write(csv)
    np.testing.assert_array_equal(read_matrix(csv), MATRIX)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n3", "line 2: has 1 cells"),
        ("1,,2\n3,4,5", "line 1, column 2"),
        (",7,2\n3,4,5", "line 1, column 1"),
        ("1.2x,3.4x\n3,4", "line 1, column 1"),
        ("oops,2\n3,4", "line 1, column 1"),
        ("NaN,NaN\n3,4", "line 1, column 1"),
        ("#N/A,1\n3,4", "line 1, column 1"),
        ("1,2\n3,(0.3)", "line 2, column 2"),
        ("1,2\n3,inf", "line 2, column 2"),
        ("1.234,5;2\n3;4", "one decimal mark"),
        ("1.234;2\n3;4", "separate thousands"),
        ('"1,234",2\n3,4', "separate thousands"),
        ("0,1\n0.5,2", "column numbers"),
        ("n,a\n1,0.5\n2,0.7", "row numbers"),
        ("a,b\n", "no numbers"),
    ],
)
def test_doubtful_matrices_are_refused(csv, text, cause):
    csv.write_text(text)
    with pytest.raises(InputError, match=f"H.csv: .*{cause}"):
        read_matrix(csv)


@quick
@given(st.binary(max_size=30) | st.text('01.,;ij+-e"\n\t #(', max_size=30).map(str.encode))
def test_any_bytes_give_a_finite_matrix_or_a_message(csv, data):
    csv.write_bytes(data)
    try:
        matrix = read_matrix(csv)
    except InputError as error:
        assert str(error).startswith(str(csv))
    else:
        assert matrix.ndim == 2 and np.isfinite(matrix).all()


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "disk full")])
def test_a_failed_write_keeps_the_old_file(tmp_path, fault):
    (target := tmp_path / "a.txt").write_text("old")
    with pytest.raises(type(fault)), atomic_write(target) as temporary:
        temporary.write_text("half")
        raise fault
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "old")]


def test_a_write_keeps_links_and_permissions(tmp_path):
    (target := tmp_path / "a.txt").touch(mode=0o640)
    (link := tmp_path / "link.txt").symlink_to(target)
    with atomic_write(link) as temporary:
        temporary.write_text("new")
    assert link.is_symlink() and target.read_text() == "new"
    assert target.stat().st_mode & 0o777 == 0o640
