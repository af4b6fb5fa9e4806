"""The dashboard's pages: layouts and thin callbacks."""

# Modules that each have a `PAGE`. The navigation shows them in the order of `Page.position`.
PAGES = [
    "pages.home",
    "pages.runs",
    "pages.library",
    "pages.mass_accuracy",
]
