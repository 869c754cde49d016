"""Interactive documentation: Swagger UI, served from here, so that it needs no other host."""

import base64
import hashlib
from importlib.resources import files

from starlette.responses import FileResponse, HTMLResponse, Response

from hedgerow.api import route
from hedgerow.api.route import Anyone

router = route.router("docs")

# Every address is relative, so that the page and its calls work under a proxy's path prefix.
_SCRIPT = """
fetch("openapi.json").then((answer) => answer.json()).then((spec) => SwaggerUIBundle({
  spec: { ...spec, servers: [{ url: new URL(".", location.origin + location.pathname).href }] },
  dom_id: "#docs",
  deepLinking: true,
  validatorUrl: null,
}));
"""
_PAGE = f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Hedgerow API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger-ui.css">
<div id="docs"></div>
<script src="docs/swagger-ui-bundle.js"></script>
<script>{_SCRIPT}</script>
</html>
"""
_DIGEST = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
_POLICY = (
    f"default-src 'self'; script-src 'self' 'sha256-{_DIGEST}'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; base-uri 'none'; frame-ancestors 'none'"
)


@router.get("/docs", include_in_schema=False)
async def page(call: Anyone) -> Response:
    return HTMLResponse(_PAGE, headers={"Content-Security-Policy": _POLICY})


@router.get("/docs/swagger-ui-bundle.js", include_in_schema=False)
async def script(call: Anyone) -> Response:
    return _asset("swagger-ui-bundle.js", "text/javascript")


@router.get("/docs/swagger-ui.css", include_in_schema=False)
async def style(call: Anyone) -> Response:
    return _asset("swagger-ui.css", "text/css")


def _asset(name: str, media_type: str) -> Response:
    path = str(files("fastapi_offline") / "static" / name)
    return FileResponse(path, media_type=media_type, headers={"Cache-Control": "max-age=3600"})
