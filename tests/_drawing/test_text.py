import matplotlib.pyplot as plt
import pytest

from fitnessvar._drawing.text import get_axes, plain


def test_labels_stay_text_and_stay_in_the_legend():
    labels = ["$x_1$", r"$\nonsense{$", "_hidden", 80]
    figure, ax = get_axes(None, (3, 2))
    for label in labels:
        ax.plot([0, 1], label=plain(label))
    assert len(ax.legend().get_texts()) == len(labels)
    figure.canvas.draw()


def test_given_axes_are_used_and_the_whole_figure_returned():
    figure = plt.figure()
    ax = figure.subfigures(1, 2)[0].add_subplot()
    assert get_axes(ax, (3, 2)) == (figure, ax)


def test_a_grid_of_axes_is_refused():
    with pytest.raises(ValueError, match="one matplotlib Axes"):
        get_axes(plt.subplots(2)[1], (3, 2))


@pytest.mark.parametrize(("backend", "stays_open"), [("inline", False), ("agg", True)])
def test_a_figure_that_a_cell_returns_is_not_shown_again(monkeypatch, backend, stays_open):
    figure, _ = get_axes(None, (3, 2))
    monkeypatch.setattr(plt, "get_backend", lambda: backend)
    figure._repr_mimebundle_(include=None, exclude=None)
    assert plt.fignum_exists(figure.number) == stays_open
