"""Signing in and out."""

import re
from typing import Annotated

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from mainswatch.dashboards.console.access import TooManyGuessesError
from mainswatch.dashboards.console.context import Context, Here

TOO_MANY_GUESSES = "Too many wrong passwords. Try again in five minutes."

router = APIRouter()
Text = Annotated[str, Form()]


def client_of(request: Request) -> str:
    return request.client.host if request.client else ""


def login_page(
    request: Request, context: Context, wanted: str, complaint: str | None = None, status: int = 401
) -> Response:
    return context.page(request, "login", status, wanted=wanted, complaint=complaint)


@router.get("/login")
def form(request: Request, context: Here) -> Response:
    if context.access.is_open:
        return RedirectResponse("/", 303)
    return login_page(request, context, "/", status=200)


@router.post("/login")
async def sign_in(
    request: Request, context: Here, password: Text = "", name: Text = "", wanted: Text = "/"
) -> Response:
    # Not in a worker thread, so that guesses sent side by side are counted one by one.
    try:
        user = context.access.sign_in(client_of(request), name, password)
    except TooManyGuessesError:
        return login_page(request, context, wanted, TOO_MANY_GUESSES, 429)
    if user is None:
        return login_page(request, context, wanted, "That is not the password.")
    is_within_console = re.fullmatch(r"/(\w[\w/-]*)?(\?[!-~]*)?", wanted, re.ASCII)
    response = RedirectResponse(wanted if is_within_console else "/", 303)
    response.set_cookie(
        context.access.cookie_name,
        context.access.cookie(user),
        max_age=user.session_s,
        httponly=True,
        samesite="lax",
        secure=request.headers.get("origin", "").startswith("https:"),
    )
    return response


@router.post("/logout")
def sign_out(context: Here) -> Response:
    response = RedirectResponse("/login", 303)
    response.delete_cookie(context.access.cookie_name)
    return response
