"""Every public function, class, method and property is documented, in the sections that the manual's site shows."""

import dataclasses
import inspect
import re
import typing
from functools import cached_property

import pytest

import plimex


def public_objects():
    """All that a user can reach by public names, with the members of the classes."""
    found = {name: getattr(plimex, name) for name in plimex.__all__ if name not in ("analysis", "examples")}
    for module in ("analysis", "examples"):
        found |= {
            f"{module}.{name}": getattr(getattr(plimex, module), name) for name in getattr(plimex, module).__all__
        }
    found["Physical"] = typing.get_type_hints(plimex.Resources.physical)["return"]
    for owner, cls in list(found.items()):
        for name, member in inspect.getmembers_static(cls) if inspect.isclass(cls) else ():
            is_code = inspect.isfunction(member) or isinstance(member, property | cached_property | classmethod)
            if is_code and not name.startswith("_"):
                found[f"{owner}.{name}"] = member if isinstance(member, property) else getattr(cls, name)
    return found


def sections(docstring):
    """The indented text under each heading."""
    return dict(re.findall(r"^(\w+):\n((?: {4}.*\n|\n)+)", inspect.cleandoc(docstring) + "\n", re.MULTILINE))


def arguments(documented):
    if dataclasses.is_dataclass(documented):
        names = [field.name for field in dataclasses.fields(documented)]
    elif inspect.isclass(documented) and issubclass(documented, Exception):
        names = list(inspect.get_annotations(documented))
    else:
        names = list(inspect.signature(documented).parameters)
    return [name for name in names if name != "self" and not name.startswith("_")]


def faults(documented):
    """What a docstring lacks. A property needs only a sentence."""
    if not documented.__doc__:
        return ["a docstring"]
    if isinstance(documented, property | cached_property):
        return []
    found = sections(documented.__doc__)
    listed = re.findall(r"^ {4}\**(\w+): ", found.get("Args", "") + found.get("Attributes", ""), re.MULTILINE)
    lacking = [f"the argument {name}" for name in arguments(documented) if name not in listed]
    gives_a_value = not inspect.isclass(documented) and inspect.signature(documented).return_annotation is not None
    if gives_a_value and "Returns" not in found:
        lacking.append("Returns")
    if ">>> " not in found.get("Examples", ""):
        lacking.append("Examples")
    return lacking


PUBLIC = public_objects()


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_its_arguments_its_result_and_an_example(name):
    assert faults(PUBLIC[name]) == []


def test_methods_and_properties_are_among_those_names():
    assert {"Solution.interp", "Solution.time_error", "PDE.y0", "analysis.Convergence.plot"} <= set(PUBLIC)


def test_each_kind_of_fault_is_found():
    def area(width, height) -> float:
        """Multiply the height by the width.

        Args:
            width: The first side.

        >>> area(2, 3)
        """

    assert faults(area) == ["the argument height", "Returns", "Examples"]
    assert faults(property(lambda self: 1)) == ["a docstring"]
