import random
from itertools import combinations

import matplotlib.pyplot as plt
import networkx as nx
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import wattloop.diagrams
from wattloop import Block, Diagram, Port
from wattloop.core.errors import LimitError
from wattloop.diagrams.drawing import draw
from wattloop.diagrams.drawing.geometry import lay_out
from wattloop.diagrams.drawing.sketch import sketch_of

READY = ["solar_charger", "power_point_tracking", "soc_estimation", "soc_replay", "forecasting", "microgrid"]


class Box(Block):
    inputs: str = "u"
    outputs: str = "y"

    def ports(self):
        return [Port(n, "input") for n in self.inputs.split()] + [Port(n, "output") for n in self.outputs.split()]


def random_diagram(seed, depth=0):
    """Loops, wires from a block to itself, fan-out, open and doubly fed inputs, several rates, subsystems."""
    rng, d = random.Random(seed), Diagram()
    ends = {"input": [], "output": []}
    for number in range(rng.randint(1, 4 if depth else 12)):
        name = f"{'W' * rng.randint(1, 14)}{number}"
        if depth < 2 and rng.random() < 0.15:
            d.add(name, random_diagram(rng.random(), depth + 1))
        else:
            ports = (" ".join(f"{side * rng.randint(1, 9)}{i}" for i in range(rng.randint(0, 4))) for side in "uy")
            d.add(name, Box(*ports, sample_time=rng.choice([None, 0.01, 1.0])))
        for port in d.blocks[name].ports():
            ends[port.kind].append(f"{name}.{port.name}")
    for target in ends["input"] if ends["output"] else []:
        for _ in range(rng.choices([0, 1, 2], [3, 20, 1])[0]):
            d.connect(rng.choice(ends["output"]), target)
    if rng.random() < 0.3 or depth:
        d.input("in", *ends["input"][:1])
        if ends["output"]:
            d.output("out", ends["output"][-1])
    return d


def ready_made(name):
    log = pd.DataFrame({"time_s": [0.0, 1.0], "current_A": -1.0, "voltage_V": 3.3})
    return getattr(wattloop.diagrams, name)(*((log, "paper") if name == "soc_replay" else ()))


def extent(segment):
    (x0, x1), (y0, y1) = (sorted(pair) for pair in zip(segment.start, segment.stop, strict=True))
    return x0, x1, y0, y1


def shared(a, b):
    """How far two rectangles overlap in x and in y. Zero is touching."""
    return min(a[1], b[1]) - max(a[0], b[0]), min(a[3], b[3]) - max(a[2], b[2])


def check_geometry(diagram, expand):
    sketch = sketch_of(diagram, expand)
    layout = lay_out(sketch, lambda text, role: 5.0 * len(text))
    boxes = {box.node.key: (box.x, box.x + box.width, box.y, box.y + box.height) for box in layout.boxes}
    assert boxes.keys() == sketch.nodes.keys()
    assert all(min(shared(a, b)) < 0 for a, b in combinations(boxes.values(), 2))
    wires = [(segment.net, extent(segment)) for segment in layout.segments]
    for _, (x0, x1, y0, y1) in wires:
        assert x0 == x1 or y0 == y1
        assert not any(x0 < r - 1e-6 and x1 > left + 1e-6 and y0 < b and y1 > t for left, r, t, b in boxes.values())
    joined = nx.empty_graph(len(wires))
    for (i, (net, a)), (j, (other, b)) in combinations(enumerate(wires), 2):
        if min(shared(a, b)) > -1e-6:
            if net == other:
                joined.add_edge(i, j)
            else:  # two signals may only cross squarely, away from their corners
                across, upright = (a, b) if a[2] == a[3] else (b, a)
                assert across[0] < upright[0] == upright[1] < across[1] and upright[2] < across[2] < upright[3]
    assert nx.number_connected_components(joined) == len({source for source, _ in sketch.wires})
    assert len(layout.arrows + layout.unread) == len({target for _, target in sketch.wires})


def check_labels(diagram, expand):
    figure = draw(diagram, expand=expand, managed=False)
    renderer = FigureCanvasAgg(figure).get_renderer()
    (axes,) = figure.axes
    labels = [text.get_window_extent(renderer) for text in axes.texts]
    boxes = [patch.get_window_extent(renderer) for patch in axes.patches]
    legend = axes.get_legend().get_window_extent(renderer)
    assert not any(a.overlaps(b) for a, b in combinations(labels, 2))
    assert all(any(box.contains(*label.min) and box.contains(*label.max) for box in boxes) for label in labels)
    assert not any(legend.overlaps(box) for box in boxes)
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in [*boxes, legend])


@pytest.mark.parametrize("seed", range(40))
def test_wires_of_a_random_diagram_are_whole_and_cross_no_block(seed):
    check_geometry(random_diagram(seed), expand=seed % 2)


@pytest.mark.parametrize("seed", range(5))
def test_labels_of_a_random_diagram_stay_apart_and_in_their_boxes(seed):
    check_labels(random_diagram(seed), expand=seed % 2)


@pytest.mark.parametrize("name", READY)
def test_ready_made_diagrams_draw_cleanly(name):
    diagram = ready_made(name)
    for expand in {False, any(isinstance(block, Diagram) for block in diagram.blocks.values())}:
        check_geometry(diagram, expand)
        check_labels(diagram, expand)


@pytest.fixture
def loop():
    d = Diagram()
    d.add("plant", Box())
    d.add("control", Box(sample_time=0.01))
    d.add("error", Box("u1 u2"))
    d.add("reference", Box(""))
    for source, target in [
        ("reference", "error.u1"),
        ("error", "control"),
        ("control", "plant"),
        ("plant", "error.u2"),
    ]:
        d.connect(source, target)
    return d


def test_a_loop_runs_left_to_right_with_its_feedback_below(loop):
    layout = lay_out(sketch_of(loop, False), lambda text, role: 5.0 * len(text))
    assert [box.node.name for box in sorted(layout.boxes, key=lambda box: box.x)] == list(reversed(loop.blocks))
    lowest = max(extent(segment)[3] for segment in layout.segments if segment.net.block == "plant")
    assert lowest > max(box.y + box.height for box in layout.boxes)


def test_ports_are_labelled_and_each_rate_has_a_colour(loop):
    figure = loop.draw()
    (axes,) = figure.axes
    assert {"plant", "u1", "u2", "y", "Box, 10 ms"} <= {text.get_text() for text in axes.texts}
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["every solver step", "every 10 ms"]
    assert len({patch.get_edgecolor() for patch in axes.patches}) == 2
    plt.close(figure)


def test_a_notebook_gets_a_picture_of_any_diagram_and_no_open_figure():
    d, before = Diagram(), plt.get_fignums()
    assert d._repr_png_().startswith(b"\x89PNG")
    d.add(r"$\broken{$ 電池 " + "long" * 50, Box())
    assert d._repr_png_().startswith(b"\x89PNG")
    assert plt.get_fignums() == before


def test_a_huge_diagram_is_refused_with_a_way_out():
    d = Diagram()
    for number in range(301):
        d.add(f"b{number}", Box())
    with pytest.raises(LimitError, match="to_dot"):
        d.draw()
    assert d._repr_png_() is None


def test_exports_have_every_wire_and_nest_subsystems(loop):
    loop.output("y", "plant")
    d = Diagram()
    d.add("loop", loop)
    d.add("end", Box())
    d.connect("loop", "end")
    dot, mermaid = d.to_dot(), d.to_mermaid()
    assert dot.count(" -> ") == mermaid.count(" -->") == 5
    assert dot.count("{") == dot.count("}") == 2 and 'n0 -> n4 [label="y to u"]' in dot
    assert [line.split()[0] for line in mermaid.splitlines()].count("end") == mermaid.count("subgraph") == 1


def test_names_stay_text_in_exports():
    d = Diagram()
    d.add('a"]; <b>#\\', Box())
    assert 'label="a\\"]; <b>#\\\\\\nBox"' in d.to_dot()
    assert '["a#34;#93;#59; #60;b#62;#35;#92;<br/>Box"]' in d.to_mermaid()


@pytest.mark.parametrize(("tracker", "grey"), [("adaptive", 2), ("rbukf", 1)])  # rbukf never reads the current
def test_a_wire_into_an_input_that_is_never_read_is_grey(tracker, grey):
    from wattloop import diagrams

    d = diagrams.solar_charger(tracker=tracker)
    assert d.to_dot().count("#C4C4C4") == d.to_mermaid().count("#C4C4C4") == grey
    arrows = d.draw().axes[0].collections[1]
    assert len(arrows.get_paths()) == grey
