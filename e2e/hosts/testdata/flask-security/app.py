"""A small application with Flask-Security's stock models and sign-in.

Usage: app.py HOST:PORT DATABASE PASSWORD [OPTION...]

It makes its users with PASSWORD, and reads SECURITY_PASSWORD_SALT and
SECURITY_PASSWORD_HASH from the environment. The options are:

  confirmable    users must confirm their address before they can sign in
  token-column   tokens hang on fs_token_uniquifier, and not on fs_uniquifier
"""

import datetime
import os
import sys

from flask import Flask
from flask_security import Security, SQLAlchemyUserDatastore, auth_required, current_user, hash_password
from flask_security.models import fsqla_v3 as models
from flask_security.recoverable import generate_reset_password_token
from flask_sqlalchemy import SQLAlchemy

address, database, password, *options = sys.argv[1:]
confirmable = "confirmable" in options

app = Flask(__name__)
app.config.update(
    SECRET_KEY="a key that is only ever used in these tests",
    SQLALCHEMY_DATABASE_URI="sqlite:///" + database,
    SECURITY_PASSWORD_SALT=os.environ["SECURITY_PASSWORD_SALT"],
    SECURITY_PASSWORD_HASH=os.environ["SECURITY_PASSWORD_HASH"],
    SECURITY_CONFIRMABLE=confirmable,
    SECURITY_RECOVERABLE=True,
    # By default each sign-in looks up the address's domain in DNS.
    SECURITY_EMAIL_VALIDATOR_ARGS={"check_deliverability": False},
    # Cheap costs keep the tests quick.
    SECURITY_PASSWORD_HASH_PASSLIB_OPTIONS={
        "bcrypt__default_rounds": 4,
        "argon2__memory_cost": 1024,
        "pbkdf2_sha512__default_rounds": 1000,
    },
)
db = SQLAlchemy(app)
models.FsModels.set_db_info(db)


class Role(db.Model, models.FsRoleMixin):
    pass


class User(db.Model, models.FsUserMixin):
    if "token-column" in options:
        fs_token_uniquifier = db.Column(db.String(64), unique=True)


class WebAuthn(db.Model, models.FsWebAuthnMixin):
    pass


users = SQLAlchemyUserDatastore(db, User, Role, WebAuthn)
Security(app, users)


@app.get("/")
@auth_required("session", "token")
def home():
    return "Signed in as " + current_user.email


@app.get("/token")
@auth_required("session")
def token():
    return current_user.get_auth_token()


@app.get("/reset-link")
@auth_required("session")
def reset_link():
    """Returns the path of the link that Flask-Security would mail."""
    return "/reset/" + generate_reset_password_token(current_user)


with app.app_context():
    db.create_all()
    confirmed_at = datetime.datetime.utcnow() if confirmable else None
    users.create_user(email="ann@example.com", password=hash_password(password), confirmed_at=confirmed_at)
    users.create_user(email="unconfirmed@example.com", password=hash_password(password))
    users.create_user(
        email="inactive@example.com", password=hash_password(password), confirmed_at=confirmed_at, active=False
    )
    users.commit()

host, port = address.split(":")
app.run(host, int(port))
