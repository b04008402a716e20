import ast
import graphlib
import importlib
import inspect
import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = ["models", "phantom", "instruments", "experiments"]
FOLDERS = ["core", "numerics", "description", "io", "measure", "characterization", "design", "twin"]
FORBIDDEN = {
    "models": {"xarray", "pandas", "matplotlib", "pathlib", "os", "pyvisa", "typer"},
    "phantom": {"pyvisa", "serial", "matplotlib", "typer", "rich"},
    "instruments": {"matplotlib", "typer"},
    "experiments": {"scipy", "cv2", "pyvisa"},
}


def imports(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"the relative import of {node.module} would hide from these tests"
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def parse(path):
    return ast.parse(path.read_text(encoding="utf-8"))


TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): parse(path)
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*.py")
}
IMPORTS = {module: set(imports(tree)) for module, tree in TREES.items()}
REFERENCE = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
EXPORTED = [
    (layer, alias.name)
    for layer in LAYERS[1:]
    for node in parse(ROOT / layer / "__init__.pyi").body
    for alias in node.names
]
PUBLIC_MODELS = [
    (module, node.name)
    for module in re.findall(r"^\| `(models\.[\w.]+)` \|", REFERENCE, re.MULTILINE)
    for node in TREES[module].body
    if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_")
]


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_go_one_way_and_each_package_keeps_to_its_job(layer):
    banned = FORBIDDEN[layer] | set(LAYERS[LAYERS.index(layer) + 1 :])
    ours = {
        module: {name.split(".")[0] for name in names}
        for module, names in IMPORTS.items()
        if module.startswith(layer)
    }
    assert len(ours) > 10
    assert {module: names & banned for module, names in ours.items() if names & banned} == {}


def test_every_module_of_phantom_lies_in_a_known_folder():
    assert {module.split(".")[1] for module in TREES if module.startswith("phantom.")} == {
        "__init__",
        *FOLDERS,
    }


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_folder_of_phantom_imports_only_from_those_before_it(folder):
    allowed = tuple(f"phantom.{each}." for each in FOLDERS[: FOLDERS.index(folder) + 1])
    against = {
        (module, name)
        for module, names in IMPORTS.items()
        if module.startswith(f"phantom.{folder}.")
        for name in names
        if name.startswith("phantom.") and not f"{name}.".startswith(allowed)
    }
    assert against == set()


def test_no_class_name_means_two_things():
    homes = defaultdict(list)
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert "Phantom" in homes
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_the_reference_lists_every_exported_name():
    assert len(EXPORTED) > 50 and len(PUBLIC_MODELS) > 20
    assert [name for _, name in EXPORTED if f"`{name}`" not in REFERENCE] == []


def parameters(public):
    """What a caller may pass. A plain exception takes only its message, and a file's version is not chosen."""
    if inspect.isclass(public) and inspect.ismethoddescriptor(public.__init__):
        return set()
    if fields := getattr(public, "model_fields", None):
        return {field.alias or name for name, field in fields.items()} - {"version"}
    return set(inspect.signature(public).parameters)


@pytest.mark.parametrize(("module", "name"), EXPORTED + PUBLIC_MODELS)
def test_a_public_name_documents_its_parameters_its_result_and_an_example(module, name):
    public = getattr(importlib.import_module(module), name)
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(public.__doc__), flags=re.MULTILINE)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    headings = re.findall(r"^\S[^:\n]*", sections.get("Parameters", ""), re.MULTILINE)
    assert parameters(public) - set(re.findall(r"\w+", " ".join(headings))) == set()
    assert ">>>" in sections.get("Examples", "")
    if not inspect.isclass(public) and inspect.signature(public).return_annotation not in (None, "None"):
        assert sections.keys() & {"Returns", "Yields"}


def test_no_import_goes_in_a_circle():
    graph = {module: names & IMPORTS.keys() for module, names in IMPORTS.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)


def test_help_loads_no_heavy_library():
    code = "import sys; from experiments.cli.app import main; main(['--help']); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout
    assert "characterize" in loaded
    assert not {"numpy", "pydantic", "matplotlib", "xarray", "cv2"} & set(loaded.split())


def test_the_command_works_beside_a_users_own_models_file(tmp_path):
    for name in LAYERS:
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    command = Path(sys.executable).with_name("phantom.exe" if os.name == "nt" else "phantom")
    words = [
        "coil",
        "--diameter",
        "6.2mm",
        "--length",
        "90mm",
        "--angle",
        "25deg",
        "--helices",
        "8",
        "--json",
    ]
    done = subprocess.run([command, *words], cwd=tmp_path, capture_output=True, text=True)
    assert json.loads(done.stdout)["inductance_nh"] == pytest.approx(125.247, abs=1e-3)
