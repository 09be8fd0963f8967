"""Settings for a Superset that keeps everything in SUPERSET_HOME and calls no other machine."""

import os

SECRET_KEY = "a key that is only ever used in these tests"
SQLALCHEMY_DATABASE_URI = "sqlite:///" + os.path.join(os.environ["SUPERSET_HOME"], "superset.db")

# The tests sign in many times in a row, over plain HTTP.
RATELIMIT_ENABLED = False
TALISMAN_ENABLED = False
CONTENT_SECURITY_POLICY_WARNING = False

# A cheap cost keeps the tests quick. The kind of hash is the default one.
FAB_PASSWORD_HASH_METHOD = "scrypt:1024:8:1"
