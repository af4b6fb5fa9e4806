import numpy as np

from components.chromatogram import Trace
from components.feature_evidence import feature_traces


def test_of_many_groups_the_legend_names_the_largest():
    traces = [Trace(f"run {number}", np.arange(3.0), np.array([0.0, number, 0])) for number in range(46)]
    figure = feature_traces(traces, [f"site {number // 2}" for number in range(46)], (0, 2))
    assert [line.name for line in figure.data if line.showlegend] == [
        "18 others",
        *(f"site {n}" for n in range(18, 23)),
    ]
    assert all(
        line.hovertemplate.startswith(f"{trace.name}<br>") for line, trace in zip(figure.data, traces, strict=True)
    )
