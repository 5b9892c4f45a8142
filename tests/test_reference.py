"""The reference is complete and up to date, and its examples run."""

import doctest
import inspect
import re
from collections import Counter

import pytest
from matplotlib import pyplot

import raydomd
from generator import ROOT, pages
from generator.markdown import described, own_doc, sections
from generator.python import FUNCTIONS, PARTS, RESULTS
from raydomd.experiment.parsing import known_keys

CLASSES = RESULTS | PARTS
METHODS = [
    member
    for kind, names in CLASSES.items()
    for name in names.split()
    if inspect.isfunction(member := getattr(kind, name, None))
]
WITH_EXAMPLES = [each for each in (*FUNCTIONS, *CLASSES, *METHODS) if ">>>" in each.__doc__]


def name_of(item):
    return item.__qualname__


def test_the_generated_pages_are_up_to_date():
    stale = [path.name for path, text in pages().items() if path.read_text("utf-8") != text]
    assert not stale, "Run 'make docs', and commit what it changes."


def test_every_public_name_is_there_and_has_an_example():
    assert {*raydomd.__all__} <= {*map(name_of, (*FUNCTIONS, *CLASSES))}
    without = {*map(name_of, {*FUNCTIONS, *CLASSES} - {*WITH_EXAMPLES})}
    assert without == {"InputError", "RunError", "RoundLoss"}


def test_every_key_is_in_its_table():
    page = (ROOT / "docs" / "reference" / "keys.md").read_text("utf-8")
    found = re.findall(r"^## ([^\n]*)\n(.*?)(?=^## |\Z)", page, re.S | re.M)
    tables = {heading.strip("`[]"): text for heading, text in found}
    for key in {*known_keys()} - tables.keys():
        table, _, name = key.rpartition(".")
        row = f"Its key `{name}`" if table == "problem" else rf"^\| `{name}` \|"
        assert re.search(row, tables[table or "Top level"], re.M), key


@pytest.mark.parametrize("function", [*FUNCTIONS, *METHODS], ids=name_of)
def test_arguments_and_results_are_described(function):
    signature = inspect.signature(function)
    found = {each.kind.value: each.value for each in sections(inspect.getdoc(function))}
    arguments = [each.name.lstrip("*") for each in found.get("parameters", [])]
    assert arguments == [name for name in signature.parameters if name != "self"]
    assert ("returns" in found) == (signature.return_annotation is not None)


@pytest.mark.parametrize("item", [*FUNCTIONS, *CLASSES, *METHODS], ids=name_of)
def test_no_word_of_a_docstring_is_lost(item):
    """The parser drops a line that is badly indented, and what comes before a result's colon."""
    written, shown = own_doc(item), " ".join(described(own_doc(item)))
    lost = Counter(re.findall(r"\w+", written)) - Counter(re.findall(r"\w+", shown))
    assert lost.keys() <= {"Args", "Example"}


@pytest.mark.parametrize("item", WITH_EXAMPLES, ids=name_of)
def test_examples(item, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    names = {"__name__": __name__}
    example = doctest.DocTestParser().get_doctest(item.__doc__, names, name_of(item), None, 0)
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    pyplot.close("all")
    assert tried and not failed
