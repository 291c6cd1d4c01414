"""A diagram as a matplotlib figure."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

from ...core.errors import LimitError
from .. import plotting
from ..structure import End, Structure
from .geometry import ROW, Box, Geometry, lay_out
from .sketch import INK, UNREAD, Sketch, period_text, sketch_of, tint
from .unread import Point, split_off

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


MOST_BLOCKS = 300
MOST_PIXELS = 16_000  # along one side
MARGIN = 6.0
_TEXT: dict[str, dict[str, Any]] = {
    "name": {"size": 9, "weight": "bold", "color": "#111111"},
    "kind": {"size": 7.5, "style": "italic", "color": "#444444"},
    "port": {"size": 7.5, "color": "#111111"},
    "idle": {"size": 7.5, "color": "#757575"},
    "missing": {"size": 7.5, "color": "#B00020"},
}


def draw(diagram: Structure, *, expand: bool = False, managed: bool = True) -> "Figure":
    """Draw left to right, with feedback below and one colour per sample time. `expand` opens the subsystems.

    A wire into an input that its block never reads is grey.
    The figure is as large as the diagram needs. Unless `managed` is False, it shows under `plt.show()`.
    """
    sketch = sketch_of(diagram, expand)
    if len(sketch.nodes) > MOST_BLOCKS:
        raise LimitError(
            f"The drawing would have {len(sketch.nodes)} blocks; the limit is {MOST_BLOCKS}. "
            "Group them into subsystems, or lay out diagram.to_dot() with Graphviz."
        )
    layout = lay_out(sketch, _measure)
    with plotting.style():
        figure, axes = _canvas(layout, len(sketch.colours), managed)
        for box in layout.boxes:
            _draw_box(axes, box, sketch.colour(box.node))
        _draw_wires(axes, layout, sketch)
        for label in layout.labels:
            _write(axes, label.at, label.text, label.role, label.align)
        if not sketch.nodes:
            _write(axes, (MARGIN, ROW), "empty diagram", "idle", "left")
        _draw_legend(axes, sketch)
    return figure


def to_png(diagram: Structure) -> bytes | None:
    """The picture for a notebook, or None for a diagram that is too large to draw."""
    return None if len(diagram.blocks) > MOST_BLOCKS else plotting.to_png(draw(diagram, managed=False))


@lru_cache(maxsize=4096)
def _measure(text: str, role: str) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(family="DejaVu Sans", **{key: value for key, value in _TEXT[role].items() if key != "color"})
    with plotting.any_script():
        width, _, _ = text_to_path.get_text_width_height_descent(text, font, ismath=False)
    return 1.06 * float(width)  # hinting widens small type


def _write(axes: "Axes", at: tuple[float, float], text: str, role: str, align: str) -> None:
    axes.text(*at, text, ha=align, va="center_baseline", family="DejaVu Sans", parse_math=False, **_TEXT[role])


def _canvas(layout: Geometry, rates: int, managed: bool) -> tuple["Figure", "Axes"]:
    """Axes whose unit is one point, so that text keeps its place in its box."""
    corners = [point for segment in layout.segments for point in (segment.start, segment.stop)]
    corners += [point for b in layout.boxes for point in ((b.x, b.y), (b.x + b.width, b.y + b.height))]
    xs, ys = zip(*corners or [(0, 0), (0, 2 * ROW)], strict=True)
    left, top = min(xs) - MARGIN, min(ys) - MARGIN
    width = max(max(xs) + MARGIN - left, 170.0)
    legend_rows = -(-rates // _legend_columns(width))
    height = max(ys) + MARGIN - top + (ROW * (legend_rows + 0.5) if rates else 0)
    figure = plotting.new_figure(width / 72, height / 72, managed=managed)
    figure.set_layout_engine("none")
    figure.set_dpi(min(figure.dpi, MOST_PIXELS * 72 / max(width, height)))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left, left + width), ylim=(top + height, top))
    axes.set_axis_off()
    return figure, axes


def _legend_columns(width: float) -> int:
    return max(1, int(width // 110))


def _draw_box(axes: "Axes", box: Box, colour: str) -> None:
    from matplotlib.patches import FancyBboxPatch

    shape = f"round,pad=0,rounding_size={box.height / 2 if box.node.is_terminal else 3}"
    fill = "white" if box.node.is_terminal else tint(colour)
    # A subsystem is a stack of sheets.
    for shift in (3, 0) if box.node.shape == "subsystem" else (0,):
        corner = (box.x + shift, box.y - shift)
        axes.add_patch(FancyBboxPatch(corner, box.width, box.height, shape, fc=fill, ec=colour, lw=1.1, zorder=2))


def _draw_wires(axes: "Axes", layout: Geometry, sketch: Sketch) -> None:
    from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
    from matplotlib.patches import Circle

    def colours(items: list[Any]) -> list[str]:
        return [sketch.colour(sketch.nodes[item[0].block]) for item in items]

    def heads(arrows: list[tuple[End, Point]]) -> list[tuple[Point, ...]]:
        return [((x, y), (x - 6, y - 2.4), (x - 6, y + 2.4)) for _, (x, y) in arrows]

    used, unread = split_off(layout.segments, layout.unread)
    live = {(net, point) for net, *ends in used for point in ends}
    junctions = [each for each in layout.junctions if each in live or each[0] not in dict(layout.unread)]
    dots = [Circle(point, 1.9) for _, point in junctions]
    rings = [Circle(point, 2.4) for point in layout.open_inputs]
    for collection in (
        LineCollection([each[1:] for each in unread], colors=UNREAD, linewidths=0.9, zorder=0.5),
        PolyCollection(heads(layout.unread), facecolors=UNREAD, linewidths=0, zorder=1),
        LineCollection(
            [each[1:] for each in used], colors=colours(used), linewidths=0.9, capstyle="projecting", zorder=1
        ),
        PolyCollection(heads(layout.arrows), facecolors=colours(layout.arrows), linewidths=0, zorder=1),
        PatchCollection(dots, facecolors=colours(junctions), linewidths=0),
        PatchCollection(rings, facecolors="white", edgecolors=_TEXT["missing"]["color"], zorder=3),
    ):
        axes.add_collection(collection, autolim=False)


def _draw_legend(axes: "Axes", sketch: Sketch) -> None:
    from matplotlib.patches import Patch

    if sketch.colours:
        left, right = axes.get_xlim()
        axes.legend(
            handles=[
                Patch(fc=tint(colour), ec=colour, label=period_text(period))
                for period, colour in sketch.colours.items()
            ],
            loc="lower left",
            ncols=_legend_columns(right - left),
            frameon=False,
            prop={"family": "DejaVu Sans", "size": 7.5},
            labelcolor=INK,
        )
