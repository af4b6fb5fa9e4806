import numpy as np

from components.chromatogram import Trace, chromatogram
from components.spectrum import mirror_spectrum, stick_spectrum


def labels(figure):
    return [list(trace.text) for trace in figure.data if trace.mode == "text"]


def test_a_label_meets_no_other_label_and_no_higher_stick():
    ions = {50: 1, 74: 100, 75: 40, 87: 60, 200: 30, 212: 28, 400: 3}
    spectrum = np.array(list(ions), float), np.array(list(ions.values()), float)
    assert labels(stick_spectrum(spectrum, decimals=0)) == [["74", "87", "200", "400"]]


def test_the_labels_of_a_mirror_plot_are_spaced_for_its_whole_axis():
    narrow, wide = (np.array([50.0, 60]), np.array([100.0, 95])), (np.array([50.0, 600]), np.ones(2))
    assert labels(stick_spectrum(narrow, decimals=0)) == [["50", "60"]]
    assert labels(mirror_spectrum(narrow, wide, decimals=0))[0] == ["50"]


def test_a_shortened_name_keeps_its_end_and_shows_whole_on_pointing():
    names = [f"A very long sample name, injected again ({number:03}.D)" for number in range(8)]
    figure = chromatogram([Trace(name, np.arange(3.0), np.ones(3)) for name in names])
    assert figure.data[7].name == "A very long …again (007.D)"
    assert names[7] in figure.data[7].hovertemplate
