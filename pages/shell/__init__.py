"""What every page stands on: the frame, the workspace, callbacks, jobs, links and file transfer."""

from pages.shell.access import Role, current_user, may, require
from pages.shell.callbacks import callback, clientside, notify
from pages.shell.jobs import job
from pages.shell.methods import named_methods
from pages.shell.page import Goal, Page
from pages.shell.service import workspace
from pages.shell.transfer import download, download_tables, export, uploaded_file, uploaded_paths
from pages.shell.urls import Query, go_to, href, keep_in_url, link, reload_page, reopen_on

__all__ = [
    "Goal",
    "Page",
    "Query",
    "Role",
    "callback",
    "clientside",
    "current_user",
    "download",
    "download_tables",
    "export",
    "go_to",
    "href",
    "job",
    "keep_in_url",
    "link",
    "may",
    "named_methods",
    "notify",
    "reload_page",
    "reopen_on",
    "require",
    "uploaded_file",
    "uploaded_paths",
    "workspace",
]
