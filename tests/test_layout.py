"""Imports follow the flow of data, as docs/architecture.md lays it out."""

import ast
import re
from pathlib import Path

import gandse
from gandse._model import KINDS

ROOT = Path(__file__).parents[1]
ROWS = re.findall(r"^\| \w+ \| (`.*?) \|", (ROOT / "docs/architecture.md").read_text("utf-8"), re.MULTILINE)
STAGES = {name: stage for stage, row in enumerate(ROWS) for name in re.findall(r"\w+", row)}


def trees(folder, package):
    """Each module's syntax tree, by its dotted name as a tuple."""
    return {
        path.relative_to(folder).with_suffix("").parts: ast.parse(path.read_text("utf-8"))
        for path in sorted((folder / package).rglob("*.py"))
    }


CORE, MODELS = trees(ROOT, "gandse"), trees(ROOT / "plugins", "gandse_models")
EXAMPLE = {("gandse_example",): ast.parse((ROOT / "plugins/example/gandse_example.py").read_text("utf-8"))}
PIPELINE = {module: tree for module, tree in CORE.items() if not module[1].startswith("__")}


def imports(node, annotations=True):
    """Every dotted name imported under `node`, lazily or not."""
    if isinstance(node, ast.Import):
        yield from (tuple(alias.name.split(".")) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        assert not node.level, "a relative import would escape these checks"
        yield from ((*node.module.split("."), alias.name) for alias in node.names)
    elif annotations or not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child, annotations)


def uses(tree):
    """What a module imports, and the attributes that it takes from those."""
    imported = list(imports(tree))
    bound = {name[-1]: name for name in imported}
    return imported + [
        (*bound[node.value.id], node.attr)
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in bound
    ]


def test_the_architecture_page_gives_every_module_one_stage():
    assert sorted(re.findall(r"\w+", " ".join(ROWS))) == sorted({module[1] for module in PIPELINE})


def test_no_stage_imports_a_later_one():
    last = len(ROWS) - 1  # the stage of the public names
    assert not [
        (module, name)
        for module, tree in PIPELINE.items()
        for name in imports(tree, annotations=False)
        if name[0] == "gandse" and STAGES.get((*name, "")[1], last) > STAGES[module[1]]
    ]


def test_the_pipeline_imports_no_plugin():
    assert not [
        (module, name) for module in CORE for name in imports(CORE[module]) if name[0].startswith("gandse_")
    ]


def test_plugins_use_only_the_public_api():
    assert not [
        (module, name)
        for module, tree in (MODELS | EXAMPLE).items()
        for name in uses(tree)
        if name[0] == "gandse" and name[1:] and name[1] not in gandse.__all__
    ]


def test_no_kind_of_model_imports_a_later_one_even_through_shared_code():
    order = {kind: place for place, kind in enumerate(KINDS)}
    direct = {
        module: {part for name in imports(tree) for part in (name, name[:-1]) if part in MODELS}
        for module, tree in MODELS.items()
    }
    for module in (module for module in MODELS if module[1] in order):
        reached = direct[module]
        while (wider := reached.union(*(direct[other] for other in reached))) != reached:
            reached = wider
        assert not [other for other in reached if order.get(other[1], -1) > order[module[1]]], module


def test_no_module_takes_anothers_private_names():
    modules = CORE | MODELS
    assert not [
        (module, name)
        for module, tree in modules.items()
        for name in uses(tree)
        if name[:-1] in modules and re.match(r"_[^_]", name[-1])
    ]
