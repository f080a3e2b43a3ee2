"""Answers as tables and charts. Importing this package does not load matplotlib."""

from app.reports.charts import has_chart, to_picture, warm_up
from app.reports.tables import to_csv

__all__ = ["has_chart", "to_csv", "to_picture", "warm_up"]
