"""What a release has promised still exists: each name, argument, command and flag.

A line of `saved/interface.txt` is a name, a colon, and what it takes. Those before `*` may be given
by position, and those with `=` may be left out. Lines only ever grow.
"""

import inspect
from dataclasses import fields, is_dataclass
from functools import reduce
from pathlib import Path

import fstasr
from fstasr.cli.main import app

LINES = (Path(__file__).parent / "saved" / "interface.txt").read_text().splitlines()
PROMISED = {name: takes.split() for name, takes in (line.split(":") for line in LINES)}


def commands(group=app, name="fstasr"):
    if not (names := [each for each in group if not each.startswith("-")]):
        yield name, group
    for each in names:
        yield from commands(group[each], f"{name} {each}")


def flags_of(command):
    """Its positional arguments are numbered, since their names are only for the help."""
    arguments = [a for a in command.assemble_argument_collection() if not a.children]
    arguments = [a for a in arguments if a.parse and a.parameter.show is not False]
    placed = [a for a in arguments if not a.name.startswith("-")]
    named = [(a, flag) for a in arguments if a not in placed for flag in a.parameter.name]
    named += [(a, flag) for a in arguments for flag in a.negatives if a.field_info.default is True]
    return [
        *(f"{number}{'=' * (not a.required)}" for number, a in enumerate(placed, 1)),
        "*",
        *(flag + "=" * (not a.required or flag != a.name) for a, flag in named),
    ]


def arguments_of(function):
    placed, named = [], []
    for name, each in inspect.signature(function).parameters.items():
        stars = {each.VAR_POSITIONAL: "...", each.VAR_KEYWORD: "**"}.get(each.kind)
        if name != "self":
            is_named = each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD)
            is_optional = stars or each.default is not each.empty
            (named if is_named else placed).append((stars or name) + "=" * bool(is_optional))
    return [*placed, "*", *named]


def broken(promised, present):
    """The arguments for which a call that was right is so no longer."""
    old, new = promised.index("*"), present.index("*")
    lost = [each for each in promised if not {each, each + "="} & set(present)]
    placed = enumerate(promised[:old])
    moved = [each for n, each in placed if n >= new or present[n] not in (each, each + "=")]
    needed = [each for each in present if not each.endswith("=") and each not in promised]
    return sorted({*lost, *moved, *needed})


def test_the_check_tells_a_break_from_an_addition():
    promised = ["a", "b=", "*", "c", "d="]
    assert broken(promised, ["a=", "b=", "e=", "*", "f=", "d=", "c="]) == []
    assert broken(promised, ["a", "b=", "*", "c"]) == ["d="]
    assert broken(promised, ["a", "*", "b=", "c", "d="]) == ["b="]
    assert broken(promised, ["a", "e=", "b=", "*", "c", "d=", "f"]) == ["b=", "f"]
    assert broken(promised, ["a", "b", "*", "c", "d="]) == ["b", "b="]


def test_commands_keep_their_flags_and_new_ones_are_listed():
    present = {name: flags_of(command) for name, command in commands()}
    assert present.keys() == {name for name in PROMISED if name.startswith("fstasr ")}
    for name, flags in present.items():
        assert (name, broken(PROMISED[name], flags)) == (name, [])
        assert (name, sorted(flags)) == (name, sorted(PROMISED[name]))


def test_the_api_keeps_its_members_and_arguments_and_new_names_are_listed():
    names = [name for name in PROMISED if not name.startswith("fstasr ")]
    assert {name.split(".")[0] for name in names} == set(fstasr.__all__)
    for name in names:
        *path, last = name.split(".")
        owner = reduce(getattr, path, fstasr)
        if PROMISED[name]:
            assert (name, broken(PROMISED[name], arguments_of(getattr(owner, last)))) == (name, [])
        else:
            own = [each.name for each in fields(owner)] if is_dataclass(owner) else []
            assert last in own or hasattr(owner, last), name
