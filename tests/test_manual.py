"""The manual says what the product does."""

import re
import runpy
import shlex
import subprocess
import sys
import tomllib

import matplotlib
import pytest
from support import QUIET_SUN, ROOT, run

import weakfield_cli
from weakfield_cli.options.settings import OPTIONS

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("sample_data/*.md")])
NUMBER = r"\d[\d,]*\.?\d*"


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def numbers(line):
    return [float(word.replace(",", "")) for word in re.findall(NUMBER, line)]


def run_line(line):
    program, *words = shlex.split(line, comments=True)
    if program == "mkdir":
        return subprocess.run([program, *words], check=True, capture_output=True, text=True).stdout
    result = run(program.removeprefix("wf-").replace("-", "_"), shlex.join(words))
    assert result.exit_code == 0 and "Warning" not in result.output, result.output
    return result.output


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    (tmp_path / "sample_data").symlink_to(ROOT / "sample_data")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    blocks, names, printed = re.findall(r"^```(\w+)\n(.*?)^```", read(page), re.S | re.M), {}, ""
    assert {"sh", "python"} <= {kind for kind, _ in blocks}
    for kind, block in blocks:
        if kind == "sh":
            printed = "".join(map(run_line, block.splitlines()))
        elif kind == "python":
            exec(block, names)
            printed = capsys.readouterr().out
        else:  # the last digits may differ between processors
            found = {re.sub(NUMBER, "#", line): numbers(line) for line in printed.splitlines()}
            for line in block.splitlines():
                assert found.get(re.sub(NUMBER, "#", line)) == pytest.approx(numbers(line), rel=0.02), printed


def test_the_reference_is_that_of_the_code():
    page = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["page"]()
    assert page == read("docs/reference.md"), f"Run {sys.executable} docs/make_reference.py"
    assert all(f"--{name.replace('_', '-')}" in page for name in OPTIONS)
    assert all(name in page for name in weakfield_cli.__all__)


def test_every_map_card_and_flag_is_explained():
    everything = {"quantities": "fill,bpar,bperp,azimuth,flux,incl,btot,emag", "model": "gaussian"}
    everything["statistics"] = "mmap,median,lo68,hi68,lo95,hi95,mean,std,ml,map,info"
    maps = weakfield_cli.invert(QUIET_SUN, region="0:2,0:2", noise=1e-3, engine="direct", **everything)
    named = set(re.findall(r"`(\w+)`", read("docs/maps.md")))
    assert not [name for name in maps if name not in named and not set(name.split("_", 1)) <= named]
    assert not [key for key in maps.header if re.fullmatch(r"(WF|PR)[A-Z]+", key) and key not in named]
    assert all(f"| {flag.value} | `{flag.name}` |" in read("docs/maps.md") for flag in weakfield_cli.Flag)


@pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def test_the_version_and_the_licence_agree_everywhere():
    assert f"\nversion: {weakfield_cli.__version__}\n" in read("CITATION.cff")
    assert f"wf-invert {weakfield_cli.__version__}," in read("docs/tutorial.md")
    assert f"\nlicense: {tomllib.loads(read('pyproject.toml'))['project']['license']}\n" in read(
        "CITATION.cff"
    )
