"""The dashboard's pages: layouts and thin callbacks."""

# Modules that each have a `PAGE`. The navigation shows them in the order of `Page.position`.
PAGES = [
    "pages.accounts",
    "pages.home",
    "pages.runs",
    "pages.library",
    "pages.retention",
    "pages.screening",
    "pages.mass_accuracy",
    "pages.quantitative",
    "pages.search",
    "pages.qc",
    "pages.nontarget",
    "pages.history",
]
