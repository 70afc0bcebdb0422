import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mubeta._recordings.text.dialect import Dialect
from mubeta._recordings.text.rows import Grid, IrregularError

SPELLINGS = [repr, "{:.6f}".format, "{:.0f}".format, "{:.18e}".format, lambda x: f"{x:.3f}E9"]
FIELDS = st.builds(lambda x, spell: spell(x), st.floats(-1e13, 1e13), st.sampled_from(SPELLINGS))


@given(
    st.lists(st.tuples(FIELDS, FIELDS), min_size=1),
    st.sampled_from([Dialect(", "), Dialect("\t"), Dialect(";", ","), Dialect(", ", ",")]),
)
def test_numbers_agree_with_pythons(rows, dialect):
    lines = [dialect.separator.join(f.replace(".", dialect.decimal) for f in row) for row in rows]
    expected = [[float(field) for field in row] for row in rows]
    assert_allclose(Grid(lines, dialect).numbers([0, 1]), expected, rtol=5e-16, atol=1e-15)


@given(st.lists(st.sampled_from(["", "a", "ab", "é", "左", "x" * 40, "x" * 39 + "y"]), min_size=1))
def test_texts_are_returned_as_they_are(texts):
    assert list(Grid([f"1,{text}" for text in texts], Dialect(",")).texts(1)) == texts


@pytest.mark.parametrize("line", ["1", "1,2,3", "1,2.3.4", "1,2x", "1,-", "1,E9", '1,"2'])
def test_an_odd_line_is_never_misread(line):
    with pytest.raises(IrregularError):
        Grid(["1,2", line, "3,4"], Dialect(",")).numbers([0, 1])
