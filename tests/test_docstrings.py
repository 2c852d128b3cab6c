"""`help()` is enough to work from: each public name has a full docstring, whose examples run."""

import dataclasses
import doctest
import inspect
import re
import typing
from functools import cached_property

import pytest

import wst_runtime as wst
from wst_runtime._types import Floats

PUBLIC = {name: getattr(wst, name) for name in wst.__all__}
RECORDS = {name: item for name, item in PUBLIC.items() if dataclasses.is_dataclass(item)}
MEMBERS = {
    f"{owner}.{name}": member
    for owner, record in RECORDS.items()
    for name, member in inspect.getmembers(record)
    if not name.startswith("_")
}
FUNCTIONS = {name: item for name, item in (PUBLIC | MEMBERS).items() if inspect.isfunction(item)}
PROPERTIES = {
    name: item for name, item in MEMBERS.items() if isinstance(item, property | cached_property)
}
WITH_EXAMPLES = (
    PUBLIC | FUNCTIONS | {n: p for n, p in PROPERTIES.items() if ">>>" in str(p.__doc__)}
)


def sections(item):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item), flags=re.M)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described(item, section):
    """The names that have both a type and a description in this section."""
    entries = re.findall(r"^(\w[\w, ]*) : \S.*\n    \S", sections(item).get(section, ""), re.M)
    return sorted(name for entry in entries for name in entry.split(", "))


def is_vague(annotation):
    """JSON's values are the only ones that may be anything."""
    text = str(annotation).replace(str(Floats), "Floats").replace("dict[str, Any]", "JSON")
    return annotation is inspect.Signature.empty or re.search(r"\bAny\b", text)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_and_types_its_parameters_and_its_result(name):
    function = FUNCTIONS[name]
    signature = inspect.signature(function)
    parameters = {key: p.annotation for key, p in signature.parameters.items() if key != "self"}
    assert described(function, "Parameters") == sorted(parameters)
    assert ("Returns" in sections(function)) == (str(signature.return_annotation) != "None")
    annotations = parameters | {"return": signature.return_annotation}
    assert [key for key, annotation in annotations.items() if is_vague(annotation)] == []


@pytest.mark.parametrize("name", ["analyze", "analyze2d", "transform"])
def test_a_wrapper_can_resolve_the_annotations(name):
    function = FUNCTIONS[name]
    assert set(typing.get_type_hints(function)) == {
        *inspect.signature(function).parameters,
        "return",
    }


@pytest.mark.parametrize("name", RECORDS)
def test_a_record_describes_and_types_its_attributes(name):
    types = {f.name: f.type for f in dataclasses.fields(RECORDS[name]) if f.name[0] != "_"}
    for key, member in PROPERTIES.items():
        owner, attribute = key.split(".")
        if owner == name:
            assert member.__doc__, key
            getter = member.fget if isinstance(member, property) else member.func
            types[attribute] = inspect.signature(getter).return_annotation
    assert described(RECORDS[name], "Attributes") == sorted(types)
    assert [key for key, annotation in types.items() if is_vague(annotation)] == []


@pytest.mark.parametrize("name", ["analyze", "analyze2d", "transform", "Result.density"])
def test_a_method_of_the_paper_cites_it(name):
    assert "arXiv:1711.07820" in sections(FUNCTIONS[name])["References"]


@pytest.mark.filterwarnings("ignore:.*left out:wst_runtime.WstWarning")
@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run_on_their_own(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = sections(WITH_EXAMPLES[name])["Examples"]
    examples = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    assert any(example.want for example in examples.examples)
    assert doctest.DocTestRunner(verbose=False).run(examples).failed == 0
