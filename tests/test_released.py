"""A program written against a release keeps working.

``data/released-VERSION.json`` records the signatures and flags of one release. To record another,
run ``python tests/test_released.py`` with that release installed.
"""

import functools
import inspect
import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import typer

import krawtchouk as kr
from krawtchouk.cli._main import app

DATA = Path(__file__).parent / "data"
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
REQUIRED = "required"


def find(name):
    return functools.reduce(getattr, name.split(".")[1:], kr)


def parameters(function):
    return {
        p.name: [p.kind.name, REQUIRED if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    }


def own_members(cls):
    return [name for name in vars(cls) if not name.startswith("_")]


def flags(command):
    """Map each spelling of an option, and the place of each argument, to its kind and default."""
    found = {}
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for p in command.params:
        names = [f"#{arguments.index(p)}"] if p in arguments else [*p.opts, *p.secondary_opts]
        switch = getattr(p, "is_flag", False)
        kind = "switch" if switch else "many" if p.nargs == -1 or p.multiple else "one"
        found |= dict.fromkeys(names, (kind, REQUIRED if p.required else str(p.default)))
    return found


def record(reference):
    signatures, attributes = {}, [f"krawtchouk.settings.{n}" for n in kr.settings.__slots__]
    for name in re.findall(r"^::: (\S+)", reference, re.MULTILINE):
        item = find(name)
        signatures[name] = parameters(item)
        for member in own_members(item) if inspect.isclass(item) else []:
            if inspect.isfunction(getattr(item, member)) and not member.startswith("set_"):
                signatures[f"{name}.{member}"] = parameters(getattr(item, member))
            else:
                attributes.append(f"{name}.{member}")
    commands = {name: flags(c) for name, c in typer.main.get_command(app).commands.items()}
    return {"signatures": signatures, "attributes": attributes, "commands": commands}


def released(part):
    return [
        pytest.param(name, entries[name] if isinstance(entries, dict) else None, id=name)
        for path in sorted(DATA.glob("released-*.json"))
        for entries in [json.loads(path.read_text("utf-8"))[part]]
        for name in entries
    ]


@pytest.mark.parametrize(("name", "before"), released("signatures"))
def test_released_calls_still_bind(name, before):
    now = parameters(find(name))
    places = [p for p, (kind, _) in before.items() if kind in POSITIONAL]
    assert [p for p, (kind, _) in now.items() if kind in POSITIONAL][: len(places)] == places
    for parameter, (kind, default) in before.items():
        assert now[parameter][0] in (kind, "POSITIONAL_OR_KEYWORD")
        assert default in (REQUIRED, now[parameter][1])
    added = [p for p in now if p not in before and not now[p][0].startswith("VAR")]
    assert [p for p in added if now[p][1] == REQUIRED] == []


@pytest.mark.parametrize(("name", "_"), released("attributes"))
def test_released_attributes_still_exist(name, _):
    owner, attribute = name.rsplit(".", 1)
    assert attribute in dir(find(owner))


@pytest.mark.parametrize(("name", "before"), released("commands"))
def test_released_flags_still_parse(name, before):
    now = flags(typer.main.get_command(app).commands[name])
    for flag, (kind, default) in before.items():
        assert now[flag][0] in (kind, "many" if kind == "one" else kind)
        assert default in (REQUIRED, now[flag][1])
    assert [flag for flag in now if flag not in before and now[flag][1] == REQUIRED] == []


def test_released_pickles_still_load():
    system, picture, transformer = pickle.loads((DATA / "released-0.1.0.pickle").read_bytes())
    assert (
        system.transform([1, 2, 3]).tolist() == kr.algebra.System(2).transform([1, 2, 3]).tolist()
    )
    assert (picture.pixels.tolist(), picture.data_range) == ([[0, 1, 2], [3, 4, 5]], 1023)
    kr.io.write("old.tif", picture)
    assert kr.imread("old.tif").tolist() == [[0, 1, 2], [3, 4, 5]]
    shape = np.tri(8)
    np.testing.assert_allclose(transformer.transform([shape]), [kr.invariants(shape, 4)])


if __name__ == "__main__":
    found = record((Path(kr.__file__).parents[2] / "docs" / "api.md").read_text("utf-8"))
    text = re.sub(r"\n {3,}|\n  (?=[]}])", " ", json.dumps(found, indent=1))
    (DATA / f"released-{kr.__version__}.json").write_text(text + "\n", "utf-8")
