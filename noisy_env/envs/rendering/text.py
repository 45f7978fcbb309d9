"""A scene as plain text, at most 80 columns wide."""

from noisy_env.envs.rendering.scene import Scene

_COLUMNS = 80
# Up to this many items, each has a line with a bar. More are shown as a grid of numbers.
_MAX_ITEMS_WITH_BARS = 16
# The most characters of a bar, on either side of zero.
_BAR_WIDTH = 20


def draw_text(scene: Scene) -> str:
    evidence = scene.evidence.tolist()
    cells = _cells(scene, evidence)
    if len(cells) <= _MAX_ITEMS_WITH_BARS:
        body = _lines_with_bars(scene, cells, evidence)
    else:
        body = _grid(cells)

    legend = f"{scene.evidence_label} (> just asked, * the truth)"
    budget = f"queries: {scene.queries:,} of {scene.settings.max_queries:,}"
    lines = [scene.title, legend, *body, budget, scene.event, scene.truth_text]
    return "\n".join(line.rstrip() for line in lines if line) + "\n"


def _cells(scene: Scene, evidence: list[int]) -> list[str]:
    """Each item's mark, index and evidence, such as ">3: +2". All have the same width."""
    item_width = len(str(len(evidence) - 1))
    value_width = max(3, *(len(f"{value:+}") for value in evidence))
    cells = []
    for item, value in enumerate(evidence):
        signed = f"{value:+}" if value else "0"
        cells.append(f"{_mark(scene, item)}{item:>{item_width}}:{signed:>{value_width}}")
    return cells


def _mark(scene: Scene, item: int) -> str:
    if scene.truth is not None and scene.truth[item]:
        return "*"
    if item in scene.latest_items:
        return ">"
    return " "


def _lines_with_bars(scene: Scene, cells: list[str], evidence: list[int]) -> list[str]:
    largest = 100 if scene.settings.referee else max(1, *map(abs, evidence))
    characters_per_unit = min(2, _BAR_WIDTH / largest)
    return [
        f"{cell} {_bar(value * characters_per_unit)}"
        for cell, value in zip(cells, evidence, strict=True)
    ]


def _bar(length: float) -> str:
    """A bar to the left of the axis if `length` is negative, and else to its right."""
    bar = "#" * round(abs(length))
    left = bar if length < 0 else ""
    right = bar if length > 0 else ""
    return f"{left:>{_BAR_WIDTH}}|{right}"


def _grid(cells: list[str]) -> list[str]:
    per_line = (_COLUMNS + 1) // (len(cells[0]) + 1)
    return [" ".join(cells[start : start + per_line]) for start in range(0, len(cells), per_line)]
