"""The dashboard: one page, which reads the same routes as any other caller."""

from functools import cache

from starlette.responses import HTMLResponse, RedirectResponse, Response

from hedgerow.api import route
from hedgerow.api.route import Caller
from hedgerow.web import pages

router = route.router("dashboard")

_page = cache(pages.dashboard)


@router.get("/ui", include_in_schema=False)
async def dashboard(call: Caller) -> Response:
    return HTMLResponse(_page(), headers={"Content-Security-Policy": "frame-ancestors 'none'"})


# Redirects are relative, so that they keep a proxy's path prefix.
@router.get("/", include_in_schema=False)
async def home(call: Caller) -> Response:
    return RedirectResponse("ui")


@router.get("/ui/", include_in_schema=False)
async def with_a_slash(call: Caller) -> Response:
    return RedirectResponse("../ui")
