import doctest
import inspect
import re
import shlex
import shutil

import pytest

import ral
from ral._cli.main import main
from support import HERE

ROOT = HERE.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
DOCUMENTED = [name for name in ral.__all__ if ">>>" in (getattr(ral, name).__doc__ or "")]


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def passes(text, name):
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    return runner.run(doctest.DocTestParser().get_doctest(text, {}, name, name, 0)).failed == 0


@pytest.mark.parametrize("name", DOCUMENTED)
def test_docstring_examples(name):
    assert passes(inspect.getdoc(getattr(ral, name)), name)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages_run_and_their_links_hold(page):
    text, names = page.read_text(), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, names)
    for line in re.findall(r"^ral (.*)", text, re.MULTILINE):
        assert main(shlex.split(line, comments=True)) == 0
    for link in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_the_readme_shows_what_solve_prints(capsys):
    main(["solve", "ez_disaster"])
    assert "\n".join(capsys.readouterr().out.splitlines()[:5]) in PAGES[0].read_text()


def test_the_reference_lists_every_public_name():
    text = (ROOT / "docs" / "reference.md").read_text()
    names = [
        *ral.__all__,
        *ral.shocks.__all__,
        *ral.priors.__all__,
        *(name for name in vars(ral.Builder) if not name.startswith("_")),
    ]
    assert [name for name in names if not re.search(rf"`(ral\.)?{name}\b", text)] == []
