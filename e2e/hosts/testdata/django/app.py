"""A Django application with django-allauth, REST framework and Simple JWT.

Usage: app.py SQLITE_FILE HOST:PORT. It runs its own migrations, and then serves.
"""

import json
import sys
from wsgiref.simple_server import make_server

import django
from django.conf import settings

LOGIN_PAGE = """<form method="post">{% csrf_token %}{{ form.as_p }}<button>Sign in</button></form>"""

settings.configure(
    SECRET_KEY="a secret of some length, for tests only",
    ALLOWED_HOSTS=["127.0.0.1"],
    ROOT_URLCONF=__name__,
    USE_TZ=True,
    SITE_ID=1,
    DEFAULT_AUTO_FIELD="django.db.models.AutoField",
    DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": sys.argv[1]}},
    INSTALLED_APPS=[
        "django.contrib.auth",
        "django.contrib.contenttypes",
        "django.contrib.sessions",
        "django.contrib.sites",
        "allauth",
        "allauth.account",
        "allauth.socialaccount",
        "rest_framework.authtoken",
        "rest_framework_simplejwt.token_blacklist",
    ],
    MIDDLEWARE=[
        "django.contrib.sessions.middleware.SessionMiddleware",
        "django.middleware.csrf.CsrfViewMiddleware",
        "django.contrib.auth.middleware.AuthenticationMiddleware",
    ],
    TEMPLATES=[{
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "OPTIONS": {
            "context_processors": ["django.template.context_processors.request"],
            "loaders": [
                ("django.template.loaders.locmem.Loader", {"registration/login.html": LOGIN_PAGE}),
                "django.template.loaders.app_directories.Loader",
            ],
        },
    }],
    LOGIN_REDIRECT_URL="/me",
    ACCOUNT_EMAIL_VERIFICATION="none",
    REST_FRAMEWORK={
        "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
        "DEFAULT_AUTHENTICATION_CLASSES": [
            "rest_framework.authentication.TokenAuthentication",
            "rest_framework_simplejwt.authentication.JWTAuthentication",
        ],
    },
    LOGGING={"version": 1, "handlers": {"stderr": {"class": "logging.StreamHandler"}}, "root": {"handlers": ["stderr"]}},
)
django.setup()

from allauth.account.models import EmailAddress
from django.contrib.auth.decorators import login_required
from django.contrib.auth.hashers import PBKDF2PasswordHasher
from django.contrib.auth.models import User
from django.contrib.auth.views import LoginView
from django.core.management import call_command
from django.core.wsgi import get_wsgi_application
from django.http import HttpResponse
from django.urls import include, path
from django.views.decorators.csrf import csrf_exempt
from rest_framework.authtoken.views import obtain_auth_token
from rest_framework.decorators import api_view, permission_classes
from rest_framework.permissions import IsAuthenticated
from rest_framework.response import Response
from rest_framework_simplejwt.views import token_obtain_pair, token_refresh

# The usual count would make each sign-in of a test slow.
PBKDF2PasswordHasher.iterations = 2000


@csrf_exempt
def add_user(request):
    given = json.loads(request.body)
    # No password makes an unusable one, as single sign-on packages do.
    User.objects.create_user(given["name"], given["email"], given["password"] or None)
    return HttpResponse()


@csrf_exempt
def add_address(request):
    given = json.loads(request.body)
    user = User.objects.get(username=given["name"])
    EmailAddress.objects.create(user=user, email=given["email"], verified=given["state"] == "verified")
    return HttpResponse()


@login_required
def me(request):
    return HttpResponse("signed in")


@api_view()
@permission_classes([IsAuthenticated])
def api_me(request):
    return Response()


urlpatterns = [
    path("accounts/login/", LoginView.as_view()),
    path("allauth/", include("allauth.urls")),
    path("me", me),
    path("api/me", api_me),
    path("api/token", obtain_auth_token),
    path("api/jwt", token_obtain_pair),
    path("api/jwt/refresh", token_refresh),
    path("test/users", add_user),
    path("test/addresses", add_address),
]

call_command("migrate", verbosity=0)
host, port = sys.argv[2].split(":")
make_server(host, int(port), get_wsgi_application()).serve_forever()
