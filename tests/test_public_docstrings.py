"""Every public name has a complete numpy-style docstring, and the examples in it run."""

import doctest
import functools
import inspect
import re
from typing import NoReturn

import pytest
from numpydoc.docscrape import NumpyDocString

import abm

QUICK_EXAMPLES = ("catalogue", "show")
PROPERTIES = (property, functools.cached_property)
# Methods that only the package and Mesa call, though their names have no underscore.
NOT_FOR_USERS = {"book", "follow", "is_animal", "register_agent", "sex_of_a_new_fish"}


def public_members(cls):
    """Yield the name and object of each public method and property that a class gets from within `abm`."""
    for name in dir(cls):
        owner = next((parent for parent in cls.__mro__ if name in vars(parent)), None)
        if name.startswith("_") or owner is None or owner.__module__.partition(".")[0] != "abm":
            continue
        if name in NOT_FOR_USERS:
            continue
        member = vars(owner)[name]
        if isinstance(member, classmethod | staticmethod):
            member = member.__func__
        if inspect.isfunction(member) or isinstance(member, PROPERTIES):
            yield f"{owner.__name__}.{name}", member


def public_objects():
    """Return all that needs a docstring, by name. A method that several classes inherit is listed once."""
    objects = {name: getattr(abm, name) for name in abm.__all__}
    for cls in list(filter(inspect.isclass, objects.values())):
        objects.update(public_members(cls))
    return objects


def docstring_of(documented):
    """Return an object's own docstring. One that it inherits describes something else."""
    return inspect.cleandoc(documented.__doc__ or "")


def parameters_of(documented):
    """Return the names of the parameters that a caller passes to a function, a method or a class."""
    function = documented.__init__ if inspect.isclass(documented) else documented
    if not inspect.isfunction(function):  # the constructor of a built-in type, such as an exception's
        return []
    return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]


def returns_something(documented):
    if inspect.isclass(documented):
        return False
    return inspect.signature(documented).return_annotation not in (None, "None", NoReturn)


def faults_in_docstring(documented):
    """Return a phrase for each thing that an object's docstring lacks or has wrong."""
    sections = NumpyDocString(docstring_of(documented))
    faults = []
    if not re.fullmatch(r"[A-Z]\S* .*\.", " ".join(sections["Summary"])):
        faults.append("no summary sentence")
    if isinstance(documented, PROPERTIES):
        return faults

    listed = []
    for entry in sections["Parameters"]:
        names = [name.strip().lstrip("\\*") for name in entry.name.split(",")]
        listed += names
        if not entry.desc:
            faults.append(f"{entry.name} is not described")
    parameters = parameters_of(documented)
    faults += [f"{name} is not under Parameters" for name in parameters if name not in listed]
    faults += [f"{name} is not a parameter" for name in listed if name not in parameters]
    if returns_something(documented) and not (sections["Returns"] or sections["Yields"]):
        faults.append("no Returns")
    if not any(line.lstrip().startswith(">>>") for line in sections["Examples"]):
        faults.append("no Examples")
    return faults


def failures_in_examples(name, documented):
    """Run a docstring's examples with no name defined beforehand, and return doctest's report of those that fail."""
    examples = doctest.DocTestParser().get_doctest(docstring_of(documented), {"__name__": "__main__"}, name, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    runner.run(examples, out=report.append)
    return "".join(report)


PUBLIC = public_objects()
WITH_EXAMPLES = [
    pytest.param(name, marks=() if name in QUICK_EXAMPLES else pytest.mark.slow)
    for name, documented in PUBLIC.items()
    if ">>>" in docstring_of(documented)
]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete(name):
    assert faults_in_docstring(PUBLIC[name]) == []


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run_in_an_empty_folder(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = failures_in_examples(name, PUBLIC[name])
    assert not report, report


def test_methods_and_properties_are_checked_if_they_come_from_abm():
    members = {name.partition(".")[2] for name, _ in public_members(abm.OrangeRoughy)}
    assert {"step", "move", "age"} <= members
    assert "create_agents" not in members  # it is Mesa's


COMPLETE = """Return the catch in tonnes.

Parameters
----------
f : float
    The fishing mortality.
biomass_t : float
    The mean biomass.

Returns
-------
float
    The catch.

Examples
--------
>>> 0.5 * 10
5.0
"""


def function_with(docstring):
    def catch_t(f: float, *, biomass_t: float) -> float:
        return f * biomass_t

    catch_t.__doc__ = docstring
    return catch_t


@pytest.mark.parametrize(
    ("old", "new", "faults"),
    [
        ("", "", []),
        ("Return the catch in tonnes.", "in tonnes", ["no summary sentence"]),
        ("biomass_t :", "stock_t :", ["biomass_t is not under Parameters", "stock_t is not a parameter"]),
        ("    The mean biomass.\n", "", ["biomass_t is not described"]),
        ("Returns\n-------\nfloat\n    The catch.\n\n", "", ["no Returns"]),
        (">>> 0.5 * 10\n5.0", "See the manual.", ["no Examples"]),
    ],
)
def test_the_checker_finds_each_fault(old, new, faults):
    assert faults_in_docstring(function_with(COMPLETE.replace(old, new))) == faults


def test_the_checker_fails_an_example_with_a_wrong_answer_or_without_its_import():
    assert not failures_in_examples("catch_t", function_with(COMPLETE))
    assert "Expected" in failures_in_examples("catch_t", function_with(COMPLETE.replace("5.0", "6.0")))
    assert "NameError" in failures_in_examples("catch_t", function_with(COMPLETE.replace("0.5 * 10", "abm.run")))
