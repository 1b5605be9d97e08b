from pathlib import Path

import pytest

from seqmon.config.load import load_config
from seqmon.pipeline import problems, rendering
from seqmon.report import pdf
from tests.pipeline.tiny import Tiny, operations


def test_without_pango_the_html_is_still_published_with_a_line_on_what_to_install(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pdf, "can_print", lambda: False)
    notes = []
    monkeypatch.setattr(problems, "record", lambda kind, message: notes.append(message))
    workspace = Tiny(tmp_path)
    workspace.drop("a.csv", operations(range(220)))
    workspace.run(pdf=True)
    assert Path("reports/latest/surgeons/Ames.html").exists()
    assert not list(Path("reports").rglob("*.pdf"))
    assert any("apt install libpango" in note and "\n" not in note for note in notes)


needs_pango = pytest.mark.skipif(not pdf.can_print(), reason="Pango is not installed")


def notes(capsys):
    problems.show_notes()
    problems.clear()
    return [line for line in capsys.readouterr().err.splitlines() if "PDFs" in line]


@needs_pango
def test_ordinary_pages_print_without_a_warning(alarmed, capsys):
    alarmed.run(pdf=True)
    assert Path("reports/latest/authority.pdf").exists()
    assert notes(capsys) == []


@needs_pango
@pytest.mark.parametrize("logo", [b"\x89PNG" + b"broken" * 100, b"<svg><unclosed"], ids=["png", "svg"])
def test_a_character_without_a_font_and_a_broken_logo_each_get_one_line(alarmed, capsys, logo):
    Path("logo").write_bytes(logo)
    # Unicode assigns nothing to this character, so no machine has a font for it.
    alarmed.configure(units={"surgeons": {"Ames": "Ames \u0378"}}, reports={"design": False, "logo": "logo"})
    alarmed.run(pdf=True)
    said = notes(capsys)
    assert len(said) == 2
    assert "no installed font has '\\u0378' (U+0378)" in said[0]
    assert "Failed to load image" in said[1]
    assert said[1].endswith("Check reports.logo.")
    assert "base64" not in said[1]

    rendering.preview(load_config(), "preview/surgeons/Ames.pdf")
    assert len(notes(capsys)) == 2


@needs_pango
def test_without_harfbuzz_subset_the_pdfs_are_made_with_one_line_on_what_to_install(alarmed, capsys, monkeypatch):
    monkeypatch.setattr("weasyprint.pdf.fonts.harfbuzz_subset", None)
    alarmed.run(pdf=True)
    problems.show_notes()
    assert Path("reports/latest/surgeons/Ames.pdf").exists()
    assert capsys.readouterr().err.count("apt install libharfbuzz-subset0") == 1
