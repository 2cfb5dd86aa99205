"""report.html. Each section is a module with a function `section(record)`, listed in `page.SECTIONS`."""

from femsolve.results.report.page import report

__all__ = ["report"]
