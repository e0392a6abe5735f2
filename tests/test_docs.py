"""The manual's commands and snippets run as written, each page in an empty folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(sh|python|toml)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
# test_example_plugin runs the snippets of plugins.md, which are files rather than steps.
PAGES = [path for path in sorted(ROOT.glob("docs/*.md")) if path.name != "plugins.md"]


def steps(page):
    """Each block as a command. A TOML block that starts with `# NAME.toml` is that file."""
    session = ""
    for language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "toml" and (name := re.match(r"# (\S+\.toml)\n", code)):
            yield ["bash", "-c", 'printf %s "$0" > "$1"', code, name[1]]
        elif language == "sh":
            yield ["bash", "-euc", code]
        elif language == "python":
            yield [sys.executable, "-c", session + code]
            session += "".join(re.findall(r"(?m)^(?:import|from) .*\n", code))


@pytest.mark.parametrize("page", [page for page in PAGES if any(steps(page))], ids=lambda page: page.name)
def test_a_pages_commands_run(page, tmp_path):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for step in steps(page):
        done = subprocess.run(
            step, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, f"{step[2]}\n{done.stderr[-2000:]}"


def test_every_link_leads_to_a_file_and_heading():
    links = [
        (page, target)
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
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
