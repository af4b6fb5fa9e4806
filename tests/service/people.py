"""One account for each role."""

from engine.workspace.accounts import Role

PASSWORD = "correct horse battery"


def name_of(role):
    return f"lab-{role.label}"


def add_accounts(workspace):
    for role in reversed(Role):
        workspace.accounts.create(name_of(role), role, PASSWORD)


def signed_in(app, role, password=PASSWORD):
    client = app.server.test_client()
    answer = client.post(app.get_relative_path("/sign-in"), data={"name": name_of(role), "password": password})
    assert answer.status_code == 303
    return client
