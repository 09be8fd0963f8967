"""Hashes or checks a password with Flask-Security's own functions. See programs_test.go."""
import sys

import flask
import flask_security


class User(flask_security.UserMixin):
    fs_uniquifier = None


scheme, typed, stored = sys.argv[1:]
app = flask.Flask(__name__)
app.config.update(
    SECRET_KEY="test",
    SECURITY_PASSWORD_HASH=scheme,
    SECURITY_PASSWORD_SALT="flask pépper",
    SECURITY_PASSWORD_HASH_PASSLIB_OPTIONS={
        "bcrypt__default_rounds": 4,
        "argon2__memory_cost": 64,
        "sha512_crypt__default_rounds": 6000,
    },
)
security = flask_security.Security(app, flask_security.UserDatastore(User, None))
with app.app_context():
    # The sign-in form does this first.
    typed = security._password_util.normalize(typed)
    if stored:
        sys.exit(0 if flask_security.verify_password(typed, stored) else 3)
    print(flask_security.hash_password(typed))
