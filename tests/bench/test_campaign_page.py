from bench.studies.campaign_page import brief_table, campaign_page
from bench.studies.design import Distribution
from bench.studies.statistics import summarise
from tests.bench.made_up_campaigns import ABORTED, CRASHED, EVEN, failing, made_up
from tests.bench.plotted import plots_in


def plots_of(campaign, results):
    return plots_in(campaign_page("made up", campaign, results, summarise(campaign, results)))


def test_the_scatter_has_every_run_and_marks_those_that_failed_or_crashed():
    def outcome(settings, *_):
        a = settings["a"]
        return CRASHED if a < -0.5 else failing("tilt", a > 0.5, 2 + a)

    plot = plots_of(*made_up(0, 30, {"a": EVEN}, outcome))["Peak error against a"]
    passed, failed, crashed = plot["data"]
    assert [trace["name"] for trace in plot["data"]] == ["passed", "failed", "failed, no value"]
    assert max(crashed["x"]) < -0.5 < min(passed["x"]) and max(passed["x"]) < 0.5 < min(failed["x"])
    assert len(passed["x"] + failed["x"] + crashed["x"]) == 30
    assert failed["y"] == [2 + a for a in failed["x"]] and crashed["yaxis"] == "y2"


def test_choices_are_named_on_their_axis_as_text():
    spread = Distribution(choice=("<b>", [1, 0], "laws/pd.py:Law"))
    made = made_up(0, 20, {"a": spread}, lambda s, *_: 1.0 + spread.choice.index(s["a"]))
    plot = plots_of(*made)["Peak error against a"]
    assert plot["layout"]["xaxis"]["ticktext"] == ["&lt;b&gt;", "[1, 0]", "pd.py:Law"]
    assert [1 + round(x) for x in plot["data"][0]["x"]] == plot["data"][0]["y"]


def test_thinning_keeps_the_rare_failures_and_a_huge_error_gets_a_logarithmic_axis():
    made = made_up(0, 3000, {"a": EVEN}, lambda s, *_: ABORTED if s["seed"] < 3 else 2 + s["a"])
    plot = plots_of(*made)["Peak error against a"]
    assert [len(trace["x"]) for trace in plot["data"]] == [1000, 3]
    assert plot["layout"]["yaxis"]["type"] == "log"


def by_the_grid(settings, *_):
    return failing("tilt", settings["seed"] < settings["g"], settings["g"] / 10)


def test_a_grid_of_one_key_gets_bars():
    plots = plots_of(*made_up(0, 4, {}, by_the_grid, {"g": (1, 2, 4)}))
    [passed], [median, _] = plots["Runs passed, %"]["data"], plots["Peak error"]["data"]
    assert (passed["type"], passed["y"], median["y"]) == ("bar", [75, 50, 0], [0.1, 0.2, 0.4])


def test_a_larger_grid_gets_heat_maps_that_tell_files_of_one_name_apart():
    grid = {"g": (1, 2), "h": ("old/law.py", "new/law.py")}
    plot = plots_of(*made_up(0, 4, {}, by_the_grid, grid))["Runs passed, %"]
    assert plot["data"][0]["z"] == [[75, 50], [75, 50]]
    assert plot["layout"]["yaxis"]["ticktext"] == list(grid["h"])


def test_a_worst_peak_that_leaves_runs_out_says_of_how_many_it_is():
    def outcome(settings, *_):
        return CRASHED if settings["seed"] < settings["lost"] else 0.25

    campaign, results = made_up(0, 5, {}, outcome, {"lost": [0, 2]})
    _, rows = brief_table(campaign, results, summarise(campaign, results))
    assert [row[-1] for row in rows] == ["0.25 m", "0.25 m, of 3", "0.25 m, of 8"]
