"""An extra's library that cannot be loaded gives its cause and a remedy."""

import pytest

from mubeta import InputError
from mubeta._base.imports import import_extra


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import never_installed", "never_installed is not installed"),
        ("from json import since_removed", "converter, .* cannot import name 'since_removed'"),
    ],
)
def test_a_library_that_does_not_fit_its_dependencies(source, cause, tmp_path, monkeypatch):
    (tmp_path / "converter.py").write_text(source, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=rf'^Exporting needs .*{cause}.*pip install "\.\[train\]"'):
        import_extra("converter", extra="train", purpose="Exporting")
