from pathlib import Path

import pytest

from mubeta._base.errors import InputError
from mubeta_trainer._comparison.people import sort_out


@pytest.mark.parametrize(
    ("layout", "path", "person", "day"),
    [
        (None, "study/s1/day2/run.bdf", "", ""),
        ("PERSON/*", "study/s1/run.bdf", "s1", ""),
        ("DAY/*", "study/s1/day2/run.bdf", "", "day2"),
        ("PERSON/DAY/*", "study/s1/day1/../day2/run.bdf", "s1", "day2"),
        ("PERSON-DAY-*", "my-study/a-day2-run-1.bdf", "a", "day2"),
        ("PERSON-DAY.edf", "s1-day2.edf", "s1", "day2"),
        ("sub-PERSON/ses-DAY/eeg/*", "sub-07/ses-b/eeg/sub-07_ses-b_eeg.bdf", "07", "b"),
        ("PERSON (DAY).bdf", "左 (1).bdf", "左", "1"),
    ],
)
def test_only_the_layout_tells_the_person_and_the_day(layout, path, person, day):
    assert sort_out([Path(path)], layout) == {person: [(Path(path), day)]}


def test_the_working_folder_is_part_of_the_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert list(sort_out([Path("run.bdf")], "PERSON/*")) == [tmp_path.name]


@pytest.mark.parametrize("layout", ["", "*", "person/*", "DAY/DAY"])
def test_a_layout_must_name_something_once(layout):
    with pytest.raises(InputError, match="once each"):
        sort_out([Path("a/b.bdf")], layout)


def test_a_path_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match=r"odd\.bdf does not fit"):
        sort_out([Path("a-1.bdf"), Path("odd.bdf")], "PERSON-*")
