"""Rules of this code that ruff has no check for. docs/architecture.md gives the reasons."""

import ast
from itertools import pairwise
from pathlib import Path

import pytest

import napari_inpaint

SOURCE = Path(napari_inpaint.__file__).parent
NUMERICAL = ("correction", "methods", "networks", "ops", "recovery", "toolkit", "training")
PLAIN_NUMBERS = (0, 0.5, 1)
LARGEST_GUARD = 1e-5
"""A smaller number only keeps a division or a logarithm finite."""


def parallel_assignments(tree):
    """`a, b = x, y` is two statements on one line."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Tuple):
            is_unpacking = any(isinstance(part, ast.Starred) for part in node.value.elts)
            if isinstance(node.targets[0], ast.Tuple) and len(node.targets) == 1:
                yield from [] if is_unpacking else [node.lineno]


def unnamed_numbers(tree):
    for function in ast.walk(tree):
        if isinstance(function, ast.FunctionDef | ast.Lambda):
            for node in ast.walk(function):
                is_float = isinstance(node, ast.Constant) and isinstance(node.value, float)
                if is_float and node.value not in PLAIN_NUMBERS and node.value > LARGEST_GUARD:
                    yield node.lineno


def unexplained_numbers(tree):
    for node, following in pairwise([*tree.body, None]):
        if isinstance(node, ast.Assign) and not isinstance(following, ast.Expr):
            yield node.lineno


def files_of(part):
    return sorted(part.rglob("*.py") if part != SOURCE else part.glob("*.py"))


def breaches(rule, files):
    return [
        f"{file.relative_to(SOURCE)}:{line}"
        for file in files
        for line in sorted(set(rule(ast.parse(file.read_text(encoding="utf-8")))))
    ]


def packages(folder):
    return [init.parent for init in sorted(folder.glob("*/__init__.py"))]


def name_of(part):
    return part.name


@pytest.mark.parametrize(
    ("rule", "code", "lines"),
    [
        (parallel_assignments, "a, b = f()\na, b = 1, 2", [2]),
        (unnamed_numbers, "A = 0.3\ndef f(x):\n x += 0.5 + 1e-9\n return 0.3 * x", [4]),
        (unexplained_numbers, "A = 1\n'Why.'\nB = 2", [3]),
    ],
)
def test_each_rule_finds_a_breach(rule, code, lines):
    assert list(rule(ast.parse(code))) == lines


@pytest.mark.parametrize("part", [SOURCE, *packages(SOURCE)], ids=name_of)
def test_one_statement_a_line(part):
    assert breaches(parallel_assignments, files_of(part)) == []


@pytest.mark.parametrize("name", NUMERICAL)
def test_tuned_numbers_are_named(name):
    assert breaches(unnamed_numbers, files_of(SOURCE / name)) == []


@pytest.mark.parametrize(
    "method", [*packages(SOURCE / "methods"), SOURCE / "recovery"], ids=name_of
)
def test_each_method_gathers_its_tuned_numbers_and_explains_them(method):
    assert breaches(unexplained_numbers, [method / "tuning.py"]) == []
