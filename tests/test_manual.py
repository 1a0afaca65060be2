"""The manual says what the code does: its generated pages, its examples and its links."""

import json
import re
import tomllib
from importlib.metadata import version

import pytest
from tools.reference import DOCS, generated_files
from tools.reference.markdown import anchor

import echosift
from echosift.schemas.notices import Code
from echosift.schemas.site import SiteCode
from support.scenes import trials

ROOT = DOCS.parent


def text_of(page):
    return page.read_text(encoding="utf-8")


def examples(name):
    return [tomllib.loads(each) for each in re.findall(r"```toml\n(.*?)```", text_of(DOCS / name), re.DOTALL)]


def anchors(page):
    prose = re.sub(r"```.*?```", "", text_of(page), flags=re.DOTALL)
    return {anchor(heading) for heading in re.findall(r"^#+ (.*)", prose, re.MULTILINE)}


def test_the_generated_files_are_up_to_date():
    """Older libraries write a schema's keys in another order, and lose the help of a command's arguments."""
    files = generated_files()
    if f"typer=={version('typer')}" not in text_of(ROOT / "constraints.txt").split():
        del files[DOCS / "reference/commands.md"]

    def is_current(path, text):
        meaning = json.loads if path.suffix == ".json" else str
        return path.exists() and meaning(text_of(path)) == meaning(text)

    stale = [path.name for path, text in files.items() if not is_current(path, text)]
    assert stale == [], "run `./run docs`, and commit what it writes"


def test_every_warning_has_a_cause_and_a_remedy_under_its_own_name():
    for code in (*Code, *SiteCode):
        assert (code, bool(code.cause), bool(code.remedy)) == (code.name.lower(), True, True)


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in [*DOCS.rglob("*.md"), *ROOT.glob("*.md")]:
        for name, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
            target = page.parent / name if name else page
            if not target.exists() or (heading and heading not in anchors(target)):
                broken.append(f"{page.relative_to(ROOT)}: {name}#{heading}")
    assert not broken, "\n".join(broken)


def test_every_page_that_the_code_names_exists():
    sources = [path for folder in ("shared", "services", "benchmarks") for path in (ROOT / folder).rglob("*.py")]
    named = {
        name for path in [*sources, *ROOT.glob("*.yml")] for name in re.findall(r"docs/[\w/-]+\.md", text_of(path))
    }
    assert "docs/architecture.md" in named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_interfaces_page_lists_every_public_name():
    listed = set(re.findall(r"`(\w+)", text_of(DOCS / "api.md")))
    assert set(echosift.__all__) - listed == set()


def test_the_example_radios_are_valid():
    plain, nr = map(echosift.load_radio, examples("files.md"))
    assert plain.processing.pfa == 1e-4
    nr.check_counts(1638, 7)
    assert (nr.subcarrier_spacing_hz, nr.symbol_interval_s) == pytest.approx((60e3, 5 * 5e-4 / 14))
    (panel,) = map(echosift.load_radio, examples("panels.md"))
    assert len(panel.rx_places_m) == 64


def test_the_example_scenarios_can_be_simulated():
    scenario, outdoors = examples("simulator.md")
    trials(echosift.load_scenario(scenario), 1).assert_clean()
    truth = echosift.Simulator(echosift.load_scenario(scenario | outdoors)).sweep().truth
    assert [each.kind for each in truth] == ["drone", "vehicle"]
