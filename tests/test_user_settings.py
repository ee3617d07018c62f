"""vecross leaves a user's Matplotlib and IPython settings alone, and its documents ignore them."""

import matplotlib
import matplotlib.pyplot as plt
import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

import vecross
from vecross.publish.execute import execute_file

DESIGN = vecross.Design(n=1500, efficacy=vecross.Efficacy(0.7), hazard=0.2, crossover_time=1)
UNUSUAL = {
    **matplotlib.style.library["dark_background"],
    "text.usetex": True,
    "font.sans-serif": ["No Such Font"],
    "savefig.bbox": "tight",
    "svg.image_inline": False,
}


@pytest.fixture(scope="module")
def trial():
    return vecross.read_trial(vecross.simulate_trial(DESIGN, 1), unit="years")


def test_a_report_and_its_export_are_the_same_under_any_settings(trial, tmp_path, caplog):
    def written(name):
        (folder := tmp_path / name).mkdir()
        vecross.write_report(trial, folder / "report.html", export=folder / "export")
        paths = [folder / "report.html", *folder.glob("export/*.svg")]
        return {path.name: path.read_bytes() for path in paths}

    usual = written("usual")
    with matplotlib.rc_context(UNUSUAL):
        before = dict(matplotlib.rcParams)
        assert written("unusual") == usual and len(usual) > 1
        assert dict(matplotlib.rcParams) == before
    assert "findfont" not in caplog.text


def test_a_plot_for_the_user_follows_their_style(trial):
    with plt.style.context("dark_background"):
        ax = vecross.fit(trial).plot()
    assert matplotlib.colors.to_hex(ax.figure.get_facecolor()) == "#000000"
    assert matplotlib.colors.to_hex(ax.xaxis.label.get_color()) == "#ffffff"
    plt.close(ax.figure)


def test_a_chapter_runs_without_the_users_profile(tmp_path, monkeypatch):
    (profile := tmp_path / "ipython/profile_default").mkdir(parents=True)
    (profile / "ipython_config.py").write_text("c.InteractiveShell.ast_node_interactivity = 'all'")
    (tmp_path / "rc").write_text("text.color: white\nno.such.key: 1")
    (tmp_path / "start.py").write_text("print('Good morning')")
    monkeypatch.setenv("IPYTHONDIR", str(profile.parent))
    monkeypatch.setenv("MATPLOTLIBRC", str(tmp_path / "rc"))
    monkeypatch.setenv("PYTHONSTARTUP", str(tmp_path / "start.py"))
    cell = new_code_cell("import matplotlib\n1\nmatplotlib.rcParams['text.color']")
    nbformat.write(new_notebook(cells=[cell]), path := tmp_path / "chapter.ipynb")
    execute_file(path)
    (output,) = nbformat.read(path, 4).cells[0].outputs
    assert output.data["text/plain"] == "'black'"
