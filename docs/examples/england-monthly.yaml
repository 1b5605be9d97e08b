# Six monthly provider files of 2025 (NHS England, Open Government Licence). Periods look like MSitAE-APRIL-2025,
# each file has a row of totals, and they count breaches. Six months give a standing, but no baseline.
authority: England
sources:
  ed:
    files: data/england_monthly_ed/*
    rows: counts
    columns:
      date: Period
      hospital: Org Code
      cases: '"A&E attendances Type 1" + "A&E attendances Booked Appointments Type 1"'
    where: '"A&E attendances Type 1" > 0'     # only providers with a major department
indicators:
  breaches:
    title: Major ED visits over four hours
    events: visits over four hours
    source: ed
    outcome: '"Attendances over 4hrs Type 1" + "Attendances over 4hrs Booked Appointments Type 1"'
    better: lower
    target: 22%
