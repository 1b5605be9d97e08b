"""Tables into charts, pages and PDFs. Nothing here computes a statistic."""
