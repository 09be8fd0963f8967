"""Adds the test's users to Superset, and serves it.

Usage: app.py HOST:PORT PASSWORD

Superset takes seconds to load, so one process does both. It adds users with the
calls that `superset fab create-user` and a first sign-in through OAuth make.
"""

import sys

from superset.app import create_app

address, password = sys.argv[1:]
app = create_app()

with app.app_context():
    security = app.appbuilder.sm
    gamma = security.find_role("Gamma")
    assert security.add_user("ann", "Ann", "Lee", "ann@example.com", gamma, password)

    inactive = security.add_user("inactive", "Ida", "Fox", "inactive@example.com", gamma, password)
    inactive.active = False
    security.update_user(inactive)

    app.config.update(AUTH_USER_REGISTRATION=True, AUTH_USER_REGISTRATION_ROLE="Gamma")
    assert security.auth_user_oauth({"username": "oauth", "email": "oauth@example.com"})
    assert security.auth_user_remote_user("proxied")
    app.config.update(AUTH_USER_REGISTRATION=False)

host, port = address.split(":")
app.run(host, int(port))
