# The same operations, with the published risk model and the papers' own limits.
authority: Cardiac centre
sources:
  surgery:
    files: data/cardiac_surgery.csv
    rows: operations
    columns: {date: date, surgeon: surgeon}
    date_origin: 1991-12-31
indicators:
  mortality:
    title: 30-day mortality
    events: deaths
    source: surgery
    outcome: status = 1 AND time <= 30
    better: lower
    baseline: {from: 1992-01-01, to: 1993-12-29}
    risk: {intercept: -3.68, coefficients: {Parsonnet: 0.077}}
    primary: {procedure: cusum, odds_ratio: 2, limit: 4.5}
    supporting:
      - {procedure: cusum, odds_ratio: 0.5, limit: 4}
      - {procedure: score-pocock, limit: 3.28, horizon: 5000}
