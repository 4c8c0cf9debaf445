import numpy as np

from kf_estimator.offline.report.series import Series


def test_a_short_series_is_kept_whole_and_put_in_order():
    series = Series(2, extremes=(1,))
    for row in [(2.0, 5.0), (0.0, 6.0), (1.0, 7.0)]:
        series.add(row)
    assert series.rows().tolist() == [[0.0, 6.0], [1.0, 7.0], [2.0, 5.0]]


def test_a_long_series_keeps_its_spikes_and_its_whole_span_in_few_rows():
    values = np.random.default_rng(0).normal(size=50_000)
    values[[17, 31_234]] = 40.0, -40.0
    series = Series(2, extremes=(1,), buckets=100)
    for row in enumerate(values.tolist()):
        series.add(row)
    rows = series.rows()
    assert len(rows) <= 301
    assert {0, 17, 31_234, 49_999} <= set(rows[:, 0])
    assert np.diff(rows[:, 0]).max() < 1000


def test_a_thinned_series_still_knows_its_gaps_and_that_it_is_thinned():
    series = Series(2, extremes=(1,), buckets=10)
    for k in (*range(300), *range(310, 1000)):
        series.add((k / 10, 0.0))
    gaps_s, stretch_s = series.sampling()
    assert gaps_s.tolist() == [[29.9, 31.0]]
    assert 9.0 < stretch_s < 10.0


def test_rows_that_share_one_time_are_bounded_too():
    series = Series(2, extremes=(1,), buckets=10)
    for value in range(1000):
        series.add((3.0, value))
    assert len(series.rows()) <= 31
    assert series.rows()[:, 1].max() == 999
