"""The examples of the README and the manual print what the page shows, and the links lead somewhere."""

import re

import pytest
from pages import ROOT, blocks, check_examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [page for page in PAGES if blocks(page.read_text(encoding="utf-8"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_print_what_is_shown(page, tmp_path):
    check_examples(page.read_text(encoding="utf-8"), tmp_path)


def test_an_example_that_shows_the_wrong_output_is_caught(tmp_path):
    with pytest.raises(AssertionError, match="but the page shows"):
        check_examples("```bash\necho 12\n```\n\n```text\n13\n```\n", tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
