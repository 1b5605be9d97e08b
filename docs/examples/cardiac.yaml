# 5,595 operations by 7 surgeons at one UK centre (Steiner et al. 2000), as the R package spcadjust gives them.
# Dates are day numbers, the outcome comes from two columns, and there is no id and no hospital.
authority: Cardiac centre
sources:
  surgery:
    files: data/cardiac_surgery.csv
    rows: operations
    columns: {date: date, surgeon: surgeon}
    date_origin: 1991-12-31         # day 1 is 1 January 1992
indicators:
  mortality:
    title: 30-day mortality
    events: deaths
    source: surgery
    outcome: status = 1 AND time <= 30
    better: lower
    baseline: {from: 1992-01-01, to: 1993-12-29}
    risk: {fit: [Parsonnet]}
