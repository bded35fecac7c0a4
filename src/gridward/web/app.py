"""The console as an ASGI application."""

from importlib.metadata import version

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from starlette.exceptions import HTTPException

from gridward.base.errors import Fault, GridwardError, InputError
from gridward.console.session import Console, NotNowError
from gridward.formats.documents.errors import error_document
from gridward.web.guard import refusal
from gridward.web.routes import api_routes, json_response
from gridward.web.views import view_routes


def console_app(console: Console) -> FastAPI:
    """It checks no token: put a `Guard` before it."""
    app = FastAPI(
        title="gridward console",
        summary="It advises an operator, and sends nothing to equipment.",
        version=version("gridward"),
        # FastAPI's own pages of documentation load their scripts from the internet.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.include_router(api_routes(console))
    app.include_router(view_routes(console))

    @app.exception_handler(GridwardError)
    def explain(request: Request, error: GridwardError) -> Response:
        if isinstance(error, NotNowError):
            return json_response(error_document(error) | {"status": "not_now"}, 409)
        return json_response(error_document(error), 400)

    @app.exception_handler(RequestValidationError)
    def explain_body(request: Request, error: RequestValidationError) -> Response:
        cure = "Send JSON as /openapi.json describes it."
        faults = [
            Fault("the request", ".".join(map(str, one["loc"])), one["msg"], cure)
            for one in error.errors()
        ]
        return explain(request, InputError(*faults))

    @app.exception_handler(HTTPException)
    def explain_route(request: Request, error: HTTPException) -> Response:
        response = refusal(error.status_code, error.detail)
        response.headers.update(error.headers or {})
        return response

    return app
