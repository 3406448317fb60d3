"""The page in a real browser. The `page` fixture fails a test on any console line or request."""

import itertools
import json

import pytest
from report.line_runs import change_summary, line_run, report
from selenium.webdriver import ActionChains, Keys

MAP = "#maps .js-plotly-plot"
DRAWN = "it.getAttribute('d') + it.getAttribute('transform')"
MARKUP = [
    "</script><img src=x onerror=f()>",
    "<b>%{x}</b> &amp; $a$",
    "__proto__",
    "{{7*7}}\"'<!--",
]
POLICY = """
import fadenet

class Mine(fadenet.Policy):
    def price_queues(self, node):
        node.log(**{"<i>load</i>": 2.5})
        if node.slot >= FAILS_AT:
            raise ValueError("<script>f()</script>")
        return {name: SCALE * nats for name, nats in node.backlog_nats.items()}

    def decide(self, node):
        return fadenet.Transmission(node.links[0].receiver, 0.1, 0.8) if node.links else None
"""


def own_policy(folder, scale=0.02, fails_at=10**6):
    source = POLICY.replace("SCALE", repr(scale)).replace("FAILS_AT", str(fails_at))
    file = folder / f"<u>{scale}.py"
    file.write_text(source)
    return {"name": f"{file}:Mine"}


def test_a_report_opens_with_the_answer_and_its_controls_work(page, faulty_run, tmp_path):
    page.open(report(faulty_run, out=tmp_path / "r.html"))
    stated = json.loads((faulty_run / "summary.json").read_text())["flows"][0]
    assert page.each("#flow-table td")[0] == f"{stated['goodput_nats_per_slot']:#.3g}"
    assert page.find(".cards .valid").rect["y"] < page.find("#goodput-bars").rect["y"] < 500
    assert page.each("#goodput-bars .bars .point", "it.getBBox().width > 0") == [True, True]
    shaded = "it.layout.shapes.filter((s) => s.type === 'rect').map((s) => [s.x0, s.x1])"
    assert page.each("#timelines .js-plotly-plot", shaded) == [[[100, 300], [400, 560]]] * 6

    ((slots, shares),) = page.each(".delays", "[it.data[0].x, it.data[0].y]")
    median = next(delay for delay, share in zip(slots, shares, strict=True) if share >= 0.5)
    assert (median, shares[-1]) == (stated["delay_slots"]["p50"], 1)
    assert page.each("#powers .js-plotly-plot", "it.data[0].y") == [[20, 20]]

    mean = page.each(f"{MAP} .scatterlayer path", DRAWN)
    page.press("#slider", Keys.HOME)
    assert not page.find("#measured").is_selected()
    assert page.each(f"{MAP} .scatterlayer path", DRAWN) != mean
    assert "x" not in page.each(MAP, "it.data.at(-1).marker.symbol")[0]
    page.press("#slider", Keys.RIGHT * 14)
    assert page.each(MAP, "it.data.at(-1).marker.symbol") == [["square", "x", "diamond"]]
    assert "node b has crashed" in page.find(".moment").text
    page.press("#slider", Keys.END + Keys.LEFT * 2)
    page.script("document.getElementById('play').click()")
    page.until("slider.value === slider.max && document.body.dataset.state === 'ready'")

    goodput = page.each("#timelines .js-plotly-plot", "it.data[0].y")[0]
    page.press("#smoothing", Keys.END)
    assert max(page.each("#timelines .js-plotly-plot", "it.data[0].y")[0]) < max(goodput)

    assert page.each(".node .js-plotly-plot") == []
    page.script("document.getElementById('network').scrollIntoView()")
    relay = page.find(f"{MAP} .scatterlayer .trace:last-child .point:nth-child(2)")
    ActionChains(page.driver).move_to_element(relay).pause(0.2).click().perform()
    page.until("!!document.querySelector('#node-1 .js-plotly-plot')")
    page.press("#node-filter", "source")
    assert page.each(".node", "it.hidden") == [False, True, True]


def test_ids_names_and_errors_stay_text(page, tmp_path):
    faults = [{"kind": "pause", "node": MARKUP[1], "start_slot": 8, "end_slot": 16}]
    flows = [{"source": MARKUP[1], "destination": MARKUP[0]}]
    policy = own_policy(tmp_path, fails_at=200)
    run = line_run(tmp_path / "<i>run&lt;", MARKUP, faults=faults, flows=flows, policy=policy)
    page.open(report(run, out=tmp_path / "r.html"))
    page.open_node(1)
    assert page.each("h1") == ["<i>run&lt;"]
    assert "<u>0.02.py" in page.find(".lead").text
    assert "ValueError: <script>f()</script>" in page.find(".notice pre").text
    assert page.each(".node summary b") == MARKUP
    assert "<i>load</i> logged by the policy" in page.each("#node-1 figcaption")
    assert set(MARKUP[1:]) < set(page.each("#timelines .legendtext"))
    assert page.each("main :is(img, script, u), svg a") == []
    plot = "document.querySelector('#timelines .js-plotly-plot')"
    page.script(f"Plotly.Fx.hover({plot}, [{{curveNumber: 0, pointNumber: 3}}])")
    assert page.each("#timelines .hovertext")[0].startswith(f"{MARKUP[1]} → {MARKUP[0]}slot")


def test_unlike_and_broken_runs_stand_side_by_side(page, run_copy, tmp_path):
    (run_copy / "nodes" / "b.jsonl").unlink()
    change_summary(run_copy, status="interrupted")
    short = {"slots": 5, "warmup_slots": 0}
    runs = [
        run_copy,
        line_run(tmp_path / "a" / "run", "xy", log={"detail": "off"}),
        line_run(tmp_path / "b" / "run", **short),
        line_run(tmp_path / "brief", "abcd", **short),
    ]
    change_summary(runs[2], status="failed", slots=0)
    (runs[2] / "air.jsonl").write_text("")
    page.open(report(*runs, out=tmp_path / "r.html"))
    page.open_node(0)
    assert page.each("#runs tbody th") == ["copy", "a/run", "b/run", "brief"]
    assert len(page.each(MAP)) == 4
    text = page.find("main").text
    for phrase in ("before its first slot", "was interrupted", "log.detail is off", "no log"):
        assert phrase in text
    page.press("#slider", Keys.HOME)
    moments = ["Slots 0 to 32", "Slots 0 to 32", "No slot was run", "Slots 0 to 5"]
    assert page.each(".moment") == moments
    page.press("#frame-run", "b/")
    assert page.find("#frame-text").text == "No frame was recorded."
    page.press("#frame-run", Keys.END)
    assert page.find("#frame-text").text.startswith("Slots 0 to 4,")


def test_prices_far_apart_in_scale_share_a_log_axis(page, tmp_path):
    short = {"slots": 64, "warmup_slots": 0}
    policies = [own_policy(tmp_path, scale) for scale in (1e-30, 1e30)]
    runs = [line_run(tmp_path / str(n), policy=one, **short) for n, one in enumerate(policies)]
    page.open(report(*runs, "--no-check", out=tmp_path / "r.html"))
    prices = "#timelines h3:nth-of-type(4) ~ * .js-plotly-plot"
    small, large = page.each(prices, "it.layout.yaxis")[:2]
    assert small == large
    assert small["type"] == "log"
    assert small["range"] == pytest.approx([-30, 32], abs=2)


def test_many_moving_nodes_get_heat_maps_and_move_with_the_slider(page, tmp_path):
    topology = {"layout": "random", "count": 30, "area_m": [200, 200], "motion": "random-waypoint"}
    flows = [{"source": str(node), "destination": "20"} for node in range(1, 13)]
    short = {"slots": 96, "warmup_slots": 0, "slot_s": 1.0}
    run = line_run(tmp_path / "run", nodes=None, topology=topology, flows=flows, **short)
    page.open(report(run, "--no-check", out=tmp_path / "r.html"))
    assert "more than 10 nodes" in page.find(".why").text
    backlogs = "#timelines figure:nth-child(5) .js-plotly-plot"
    assert page.each(backlogs, "it.data[0].z.length") == [30]
    nodes = f"{MAP} .scatterlayer .trace:last-child .point"
    before = page.each(nodes, "it.getAttribute('transform')")
    page.press("#slider", Keys.END)
    assert len(before) == 30
    assert page.each(nodes, "it.getAttribute('transform')") != before


def test_gains_without_positions_get_a_layout_that_says_so(page, tmp_path):
    (tmp_path / "links.csv").write_text("src,dst,gain_db\na,b,-80\nb,a,-80\nb,c,-90\nc,b,-90\n")
    run = line_run(tmp_path / "run", nodes=None, topology={"file": "links.csv"})
    page.open(report(run, "--no-check", out=tmp_path / "r.html"))
    assert "layout by link gain" in page.find("#maps figcaption").text
    assert page.each(f"{MAP} .xtick") == []
    assert len(set(page.each(f"{MAP} .scatterlayer .trace:last-child .point", "it.outerHTML"))) == 3


def test_nodes_on_one_spot_are_drawn_apart_and_return_when_there_is_room(page, tmp_path):
    places = {"a": [0, 0], "b": [0, 0], "c": [1, 0], "d": [100, 0]}
    nodes = [{"id": node, "position_m": place} for node, place in places.items()]
    run = line_run(tmp_path / "run", "ad", nodes=nodes, slots=64, warmup_slots=0)
    page.open(report(run, "--no-check", out=tmp_path / "r.html"))
    marks = f"{MAP} .scatterlayer .trace:last-child :is(.point, text)"
    boxes = page.each(marks, "it.getBoundingClientRect()")
    assert len(boxes) == 8
    for one, other in itertools.combinations(boxes, 2):
        across = min(one["right"], other["right"]) - max(one["left"], other["left"])
        down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
        assert min(across, down) < 1
    zoom = "{'xaxis.range': [-2, 2], 'yaxis.range': [-1, 1]}"
    page.script(f"Plotly.relayout(document.querySelector('{MAP}'), {zoom})")
    page.until(f"Math.abs(document.querySelector('{MAP}').data.at(-1).x[2] - 1) < 1e-9")
