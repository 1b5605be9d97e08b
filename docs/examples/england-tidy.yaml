# 36 months of English providers, with a row for each type of department (NHS England, as the R package
# NHSRdatasets gives it). A provider's rows for one month are added up, once `where` has picked among them.
authority: England
sources:
  ed:
    files: data/england_monthly_ed_tidy.csv
    rows: counts
    columns: {date: period, hospital: org_code, cases: attendances}
indicators:
  four_hour:
    title: Major ED visits within four hours
    events: visits within four hours
    source: ed
    where: type IN ('1', '2')
    outcome: attendances - breaches
    better: higher
    target: 95%
    baseline: {from: 2016-04-01, to: 2018-03-31}
