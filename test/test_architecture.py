"""The package keeps to the shape that docs/architecture.md gives it."""

import ast
import gc
import re
from collections import Counter

import pytest
from sampling import fair_sample
from shipped import ROOT

from pch_adaptive.startup import frozen_after

PACKAGE = ROOT / "pch_adaptive"
FOLDERS = sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))


def imports(folder):
    """Return the modules that a folder's files import."""
    found = set()
    for path in (PACKAGE / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                found.add(node.module)
            elif isinstance(node, ast.Import):
                found.update(alias.name for alias in node.names)
    return found


def test_imports_point_down_the_table_in_the_manual():
    page = (ROOT / "docs" / "architecture.md").read_text()
    order = re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE)
    assert sorted(order) == FOLDERS
    for place, folder in enumerate(order):
        ours = {name.split(".")[1] for name in imports(folder) if name.startswith("pch_adaptive.")}
        assert not ours & set(order[:place]), folder


@pytest.mark.parametrize(
    ("library", "allowed"),
    [
        ("sympy", {"core", "symbolic", "systems", "check"}),
        ("pinocchio", {"urdf"}),
        ("rclpy", {"ros"}),
        ("pyqtgraph", {"dashboard"}),
    ],
)
def test_a_large_library_stays_in_its_folders(library, allowed):
    users = {f for f in FOLDERS if any(name.split(".")[0] == library for name in imports(f))}
    assert users == allowed


def test_only_the_loader_and_the_writer_of_a_urdf_know_its_class():
    users = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        if path.parent.name != "urdf" and "UrdfDynamics" in path.read_text()
    }
    assert users == {"config/system.py", "identification/calibration_files.py"}


def test_each_tuned_constant_has_one_home():
    names = Counter(
        node.targets[0].id
        for path in PACKAGE.rglob("*.py")
        for node in ast.parse(path.read_text()).body
        if isinstance(node, ast.Assign)
        and isinstance(node.targets[0], ast.Name)
        and type(getattr(node.value, "value", None)) in (int, float)
    )
    assert not [name for name, count in names.items() if count > 1]


def test_no_object_reads_the_private_fields_of_another():
    reads = [
        f"{path.name}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute)
        and re.match("_(?!_|replace$)", node.attr)
        and getattr(node.value, "id", None) not in ("self", "cls")
        and ast.unparse(node.value) != "super()"
    ]
    assert not reads


def test_every_folder_has_its_tests():
    assert set(FOLDERS) <= {path.parent.name for path in (ROOT / "test").glob("*/test_*.py")}


def test_what_start_up_made_is_frozen_for_the_block_alone():
    with frozen_after(gc.isenabled) as collected_during_start_up:
        assert (collected_during_start_up, gc.isenabled()) == (False, True)
        assert gc.get_freeze_count() > 0
    assert gc.get_freeze_count() == 0
    with pytest.raises(ZeroDivisionError), frozen_after(lambda: 1 / 0):
        pass
    assert gc.isenabled()


def test_a_sample_of_cases_does_not_line_up_with_their_order():
    cases = [{"rig": rig, "fault": fault} for rig in "abc" for fault in (1, 2, 3)]
    for seed in range(20):
        chosen = [cases[place] for place in fair_sample(cases, 3, seed)]
        assert [len({case[name] for case in chosen}) for name in ("rig", "fault")] == [3, 3]
