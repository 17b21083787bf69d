"""The pages of docs/reference/ say what the source says, and the source describes everything."""

import pytest

from manual import REFERENCE_PAGES
from reference import FOLDER, page_names, page_text


@pytest.mark.parametrize("name", page_names())
def test_a_reference_page_is_up_to_date(name):
    committed = (FOLDER / f"{name}.md").read_text(encoding="utf-8")
    assert committed == page_text(name), f"run `python scripts/write_reference.py {name}`"


def test_every_reference_page_has_a_generator():
    assert [page.stem for page in REFERENCE_PAGES] == page_names()
