import io
import struct
import sys

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import fmp_actors as fmp
from fmp_actors.formats.matrices.loading import read_matrix

J = [[5, -2, 0], [-2, 6, 0], [0, 0, 3]]


def element(kind, payload):
    return struct.pack("<II", kind, len(payload)) + payload + bytes(-len(payload) % 8)


def numbers(name, kind, stored_as, values):
    flags = element(6, struct.pack("<II", kind, 0))
    shape = element(5, struct.pack("<ii", len(values), 1))
    return element(14, flags + shape + element(1, name) + element(stored_as, values.tobytes()))


def with_objects(variables, *names):
    """As MATLAB saves strings and tables: a stub for each, and their contents in nameless bytes."""
    scipy.io.savemat(file := io.BytesIO(), variables)
    for name in names:
        head = element(6, struct.pack("<II", 17, 0)) + element(1, name)
        head += element(1, b"MCOS") + element(1, b"string")
        file.write(element(14, head + numbers(b"", 13, 6, np.uint32([0xDD000000, 2, 1, 1, 1, 1]))))
    return file.getvalue() + numbers(b"", 9, 2, np.zeros(8, np.uint8))


def test_matlab_objects_are_passed_over_unless_they_are_wanted(saved):
    path = saved(with_objects({"Q": sp.csc_array(J), "b": [1, 2, 3]}, b"title", b"author"))
    model = fmp.load(path, path)
    assert (model.J.toarray().tolist(), model.h.tolist()) == (J, [1, 2, 3])
    with pytest.raises(fmp.InputError, match=r"^h in .* is a MATLAB object"):
        fmp.load(saved(with_objects({"J": J}, b"h")))


def store(group, name, value):
    if isinstance(value, dict):
        item = group.create_group(name)
        kind = "struct"
        for field in value:
            store(item, field, value[field])
    elif sp.issparse(value):
        item = group.create_group(name)
        kind = "double"
        item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        item.update(data=value.data, ir=np.uint64(value.indices), jc=np.uint64(value.indptr))
    elif isinstance(value, str):
        item = group.create_dataset(name, data=np.uint16([[ord(c)] for c in value]))
        kind = "char"
    else:
        item = group.create_dataset(name, data=np.array(value, float, ndmin=2).T)
        kind = "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)


def version_7_3(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name in variables:
            store(file, name, variables[name])
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


@pytest.mark.parametrize(
    "variables",
    [
        {"J": J, "other": np.eye(3), "h": [1, 2, 3]},
        {"Q": sp.csc_array(J), "title": "abc", "h": [[1], [2], [3]]},
        {"Problem": {"A": sp.csc_array(J), "name": "abc", "b": [1, 2, 3]}},
    ],
)
def test_matlab_7_3_is_read(tmp_path, variables):
    path = version_7_3(tmp_path / "m.mat", variables)
    model = fmp.load(path, path)
    assert (model.J.toarray().tolist(), model.h.tolist()) == (J, [1, 2, 3])


def test_matlab_7_3_keeps_rows_and_columns_apart_and_says_what_it_lacks(tmp_path, monkeypatch):
    path = version_7_3(tmp_path / "m.mat", {"J": np.tril(J)})
    with pytest.raises(fmp.InputError, match="only its lower triangle"):
        fmp.load(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(fmp.InputError, match="damaged"):
        fmp.load(path)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(fmp.InputError, match="pip install h5py"):
        fmp.load(path)


@pytest.mark.parametrize("form", [np.array, sp.coo_array])
@pytest.mark.parametrize("dtype", [np.uint32, np.uint64])
def test_unsigned_matrix_market_is_read(tmp_path, form, dtype):
    scipy.io.mmwrite(tmp_path / "J.mtx", form(np.abs(J).astype(dtype)), field="unsigned-integer")
    assert (fmp.load(tmp_path / "J.mtx").J.toarray() == np.abs(J)).all()


def test_a_stored_zero_survives_the_readers(saved, tmp_path):
    stored = sp.csc_array(([2.0, 0, 0, 2], ([0, 0, 1, 1], [0, 1, 0, 1])))
    scipy.io.mmwrite(tmp_path / "J.mtx", stored, symmetry="symmetric")
    boeing = saved(
        "t\n 3 1 1 1\nrsa 2 2 3 0\n(3I2) (3I2) (3F3.0)\n 1 3 4\n 1 2 2\n 2. 0. 2.\n", "rb"
    )
    for path in (tmp_path / "J.mtx", boeing, version_7_3(tmp_path / "m.mat", {"J": stored})):
        assert read_matrix(path).J.nnz >= 3


def rutherford_boeing(format, values):
    return (
        f"title\n 3 1 1 1\nrsa 3 3 4 0\n(4(1X,I1)) (2(2i1.1)) {format}\n 1 3 4 5\n1223\n{values}\n"
    )


@pytest.mark.parametrize(
    ("format", "values"),
    [
        ("(4(1PE8.1))", " 5.0E+00-2.0E+00 6.0E+00 3.0E+00"),
        ("(3ES8.1)", " 5.0E+00-2.0E+00 6.0E+00\n 3.0E+00"),
        ("(1P, 2(2EN7.1E1))", " 5.0E+0-2.0E+0 6.0E+0 3.0E+0"),
        ("(2(1X,F4.1))", "  5.0 -2.0\n  6.0  3.0"),
        ("(2X,4F3.1)", "   50-20 60 30"),
        ("(2X,2(1PF4.0))", "  050.-20.\n060.030."),
        ("(F2.0,1X,SP,3G3.0)", "5. -2.+6.+3."),
    ],
)
def test_fortran_formats_are_followed(saved, format, values):
    assert fmp.load(saved(rutherford_boeing(format, values))).J.toarray().tolist() == J


@pytest.mark.parametrize("format", ["(4A8)", "(4(E8.1)", "(999(999(999E8.1)))", "(1X)"])
def test_a_format_that_is_not_understood_is_refused(saved, format):
    with pytest.raises(fmp.InputError, match="line 4: expected formats"):
        fmp.load(saved(rutherford_boeing(format, "5 -2 6 3")))
