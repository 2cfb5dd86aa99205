"""The HTML report.

In: a `Record`. Out: one page that needs no network. Start at `page.py`.
"""

from femsolve.results.report.page import report

__all__ = ["report"]
