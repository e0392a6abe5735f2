"""The manual's commands and snippets run as written, each page in an empty folder."""

import doctest
import inspect
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gandse
from gandse_models import physics

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(sh|python|toml|spice)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
GUIDES = ("plugins.md", "kinds.md", "outside-programs.md")  # plugin/test_guides.py runs these
PAGES = [path for path in sorted(ROOT.glob("docs/*.md")) if path.name not in GUIDES]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_a_pages_commands_run(page, cli, monkeypatch):
    """A TOML block that starts with `# NAME.toml` is that file. gandse runs in this process, which saves its start."""
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    names = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language in ("toml", "spice") and (name := re.match(r"[#*] (\S+\.(toml|cir))\n", code)):
            Path(name[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in code.replace("\\\n", " ").splitlines() if language == "sh" else ():
            words = shlex.split(line, comments=True)
            if words[:1] == ["gandse"] and not {"|", ">", "&&"} & set(words):
                done = cli(*words[1:])
            else:
                done = subprocess.run(["bash", "-euc", line], capture_output=True, text=True, timeout=300)
            assert done.returncode == 0, f"{line}\n{done.stderr[-2000:]}"


IMPORTS = {"gandse": gandse, "np": np, "physics": physics}
PUBLIC = [(module, name) for module in (gandse, physics) for name in module.__all__]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("module", "name"), PUBLIC, ids=[name for _, name in PUBLIC])
def test_a_public_names_examples_run(module, name, tmp_path, monkeypatch):
    """Every public function has an example. The examples assume the imports that api.md states."""
    monkeypatch.chdir(tmp_path)
    item, runner = getattr(module, name), doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    if inspect.isfunction(item) or (inspect.isclass(item) and item.__module__.startswith("gandse")):
        for examples in doctest.DocTestFinder().find(item, name, globs={name: item, **IMPORTS}):
            runner.run(examples)
    assert not runner.failures
    assert runner.tries or not inspect.isfunction(item), "there is no example"


@pytest.mark.parametrize(
    ("printed", "share", "same"),
    [
        ("| 20 MHz | 2.000 (+0.10 %) |", None, True),
        ("| 20 MHz | 2.001 (+0.10 %) |", None, False),
        ("| 20 MHz | 2.009 (-0.20 %) |", 0.005, True),
        ("| 20 MHz | 2.020 (+0.10 %) |", 0.005, False),
        ("| 20 MHz | 2.000 (+0.70 %) |", 0.005, False),
        ("| 21 MHz | 2.000 (+0.10 %) |", 0.005, False),
        ("| 20 MHz | refused |", 0.005, False),
        ("| 20 MHz | 2.000 (+0.10 %) (1 refused) |", 0.005, True),
        ("| 20 MHz | 2.000 (+0.10 %) (2 refused) |", 0.005, False),
    ],
)
def test_a_table_is_stale_beyond_its_tolerance(printed, share, same):
    agree = runpy.run_path(str(ROOT / "docs" / "regenerate.py"))["agree"]
    head = "| Point | Loss |\n| --- | --- |\n"
    assert agree(head + printed, head + "| 20 MHz | 2.000 (+0.10 %) |", share) == same


def test_every_page_is_in_the_site_and_the_readme():
    site, readme = ((ROOT / name).read_text("utf-8") for name in ("mkdocs.yml", "README.md"))
    for page in ROOT.glob("docs/*.md"):
        assert f" {page.name}\n" in site
        assert f"(docs/{page.name})" in readme


def test_every_link_leads_to_a_file_and_heading():
    links = [
        (page, target)
        for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
        for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text(encoding="utf-8"))
    ]
    assert links
    for page, target in links:
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), f"{page.name}: {target}"
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            slugs = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert anchor in slugs, f"{page.name}: {target}"
