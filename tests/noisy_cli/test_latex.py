"""`compare --format latex` compiles with no package, and fits the page."""

import shutil
import string
import subprocess
from pathlib import Path

import pytest

from noisy_cli.tables.latex import long_table, tabulars
from tests.noisy_cli.test_benchmark import NAME, write

SHIPPED = sorted((Path(__file__).parents[2] / "benchmarks" / "results").glob("*/"))
NAMES = ["λ-PPO", "a_b & 50%", "强化学习", "[x] *y", "W" * 60, "Größe é ą 🙂", NAME]
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def assert_compiles_and_fits(latex, size="10pt"):
    document = rf"\documentclass[{size}]{{article}}\begin{{document}}"
    Path("page.tex").write_text(f"{document}\n{latex}\n\\end{{document}}\n", "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout
    log = Path("page.log").read_text(errors="replace")
    assert "Overfull" not in log
    assert "Missing character" not in log


@needs_tex
@pytest.mark.parametrize("size", ["10pt", "11pt", "12pt"])
@pytest.mark.parametrize("count", [1, 5, None])
def test_the_shipped_learners_fit(cli, count, size):
    folders = " ".join(f"'{folder}'" for folder in SHIPPED[:count])
    code, out, _ = cli(f"compare {folders} --format latex")
    assert code == 0
    assert_compiles_and_fits(out, size)


@needs_tex
def test_any_name_fits_alone_and_beside_others(cli):
    for number, name in enumerate(NAMES):
        write(f"f{number}", name, options={"schedule": "m" * 200})
    folders = [f"f{number}" for number in range(len(NAMES))]
    printed = [cli(f"compare {given} --format latex")[1] for given in [*folders, " ".join(folders)]]
    assert all(printed)
    assert_compiles_and_fits("\n".join(printed))


@needs_tex
def test_the_widest_errors_and_queries_fit_and_run_over_pages(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    figures = ["unseen 10/10", "likely meets 10/10", "12,345", "123.45"]
    group = [["NoisySearch-Memory-v0", "W" * 20, *figures], ["", NAME, *figures]]
    headings = ["task", "learner", "error", "verdict", "queries", "ratio at error"]
    assert_compiles_and_fits(long_table([headings, *group * 12]), "12pt")


@needs_tex
def test_a_cell_full_of_any_character_fits(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    codes = [*range(0xA0, 0x180), *range(0x370, 0x400), *range(0x2010, 0x2030), 0x2192]
    characters = [*string.printable, *map(chr, codes)]
    tables = ([["name", *"abcdefghijkl"], [char * 30, *[char * 5] * 12]] for char in characters)
    assert_compiles_and_fits("\n".join(part for table in tables for part in tabulars(table)))


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("λ-PPO", r"$\lambda$-PPO"),
        ("Δ", r"$\Delta$"),
        ("a_b & 50%", r"a\_b \& 50\%"),
        ("中", "{}[U+4E2D]"),
        ("e\u0301", "é"),
        ("a--b", "a-{}-b"),
        ("0.50 (0.48-0.52)", "0.50 (0.48--0.52)"),
    ],
)
def test_text_stays_text(text, latex):
    (tabular,) = tabulars([["name", "value"], [text, "1"]])
    assert rf"{latex} & 1 \\" in tabular.splitlines()


def test_a_wide_table_is_split_and_keeps_every_cell_beside_its_label():
    figures = [f"{number}.00 (0.00-9.99)" for number in range(10)]
    parts = list(tabulars([["task", *string.ascii_lowercase[:10]], ["label", *figures]]))
    rows = [line for part in parts for line in part.splitlines() if line.startswith("label & ")]
    assert len(rows) == len(parts) > 1
    cells = [cell for row in rows for cell in row.removesuffix(r" \\").split(" & ")[1:]]
    assert cells == [figure.replace("-", "--") for figure in figures]
