import numpy as np

from koopgrid.study.report.thinning import Thinner, bucket_edges


def test_thinning_an_hour_keeps_each_extreme_at_its_instant_and_all_rows_after_an_event():
    time_s = np.arange(360_001) / 100
    values = np.random.default_rng(1).normal(size=(len(time_s), 2))
    values[123_457, 0], values[300_001, 1] = -50, 50
    values[200_000:210_000, 0] = np.nan
    thinner = Thinner(bucket_edges(3600, [1000.0]), 2)
    for start in range(0, len(time_s), 7777):
        thinner.add(time_s[start : start + 7777], values[start : start + 7777])
    (t0, y0), (t1, y1) = thinner.series(0), thinner.series(1)
    assert len(t0) < 4000
    assert (t0[np.nanargmin(y0)], np.nanmin(y0), t1[y1.argmax()], y1.max()) == (1234.57, -50, 3000.01, 50)
    assert np.array_equal(y1, values[np.rint(t1 * 100).astype(int), 1])
    assert np.isin(time_s[100_000:100_400], t1).all()
    assert np.isnan(y0[(t0 > 2010) & (t0 < 2090)]).all() and np.isnan(y0).any()
