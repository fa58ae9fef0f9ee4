import shutil
from dataclasses import replace

import pytest
from matplotlib.axes import Axes

import mulligan
from mulligan import reports
from mulligan.analysis import RunTimeDistribution
from tests.helpers import telling_runs

HOSTILE = "<script>document.title='owned'</script> $x^$ " + "long" * 30


@pytest.fixture(scope="module")
def pages(tmp_path_factory, toy_model):
    folder, runs = tmp_path_factory.mktemp("reports"), telling_runs(name="b")
    runs = [replace(run, instance=HOSTILE) if run.instance == "b0" else run for run in runs.runs]
    model = type(toy_model)(toy_model.content, HOSTILE)
    return {
        folder / "analysis.html": mulligan.analyze(runs, report=folder / "analysis.html"),
        folder / "policies.html": mulligan.evaluate(
            runs, [model, "none"], deadline=1e6, episodes=20, report=folder / "policies.html"
        ),
    }


@pytest.mark.slow
def test_reports_work_offline_in_a_browser_at_laptop_and_phone_width(pages):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as driver, driver.chromium.launch(executable_path=chromium) as browser:
        for path, result in pages.items():
            for width in (1366, 375):
                page, requests = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
                page.on("request", lambda request, requests=requests: requests.append(request.url))
                page.goto(path.as_uri())
                assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
                assert page.inner_text("h1") == result["verdict"]
                assert HOSTILE in page.inner_text("body")
                assert page.locator("script").count() == 0
                assert page.evaluate("document.documentElement.scrollWidth") <= width
                widths = page.evaluate("[...document.images].map(each => each.naturalWidth && each.clientWidth)")
                assert len(widths) >= 4
                assert min(widths) > 300


def test_plots_are_matplotlib_axes():
    axes = reports.plot_survival(RunTimeDistribution([1, 2, 4, 8]))
    assert isinstance(axes, Axes)
    assert axes.lines[0].get_xydata().tolist() == [[1, 0.75], [2, 0.5], [4, 0.25]]
    assert reports.plot_cutoffs(telling_runs(3), axes=axes) is axes
