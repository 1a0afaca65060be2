"""The pages about the services: the gateway's routes, and the settings."""

from collections.abc import Iterator
from inspect import cleandoc
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import SecretStr

from echosift.runtime.settings import ENV_PREFIX, MIB, Settings
from echosift_gateway import create_app
from tools.reference.formats import links_from
from tools.reference.markdown import link, listed, prose, table
from tools.reference.rows import KEY_HEADINGS, Links, Schema, key_row, meaning_of

_EVERYWHERE = "401", "403", "413", "422"  # any route can give these answers


def routes() -> Iterator[str]:
    links = links_from("routes.md")
    operations = {
        f"{method.upper()} {path}": operation
        for path, methods in sorted(_openapi()["paths"].items())
        for method, operation in methods.items()
    }
    answers = operations["GET /healthz"]["responses"]
    refusals = listed([f"{status} ({answers[status]['description'].lower()})" for status in _EVERYWHERE], "or")
    yield "# Routes"
    yield (
        "These are the gateway's routes. It also describes them at `/docs` and `/openapi.json`. "
        f"[Interfaces](../api.md#gateway) has the rules that they share. Any route can answer {refusals}."
    )
    summaries = ([link(name, f"`{name}`"), meaning_of(name, each).split("\n")[0]] for name, each in operations.items())
    yield table(("Route", "Purpose"), summaries)
    for name, operation in operations.items():
        yield f"## {name}"
        yield from _route(name, operation, links)


def settings() -> Iterator[str]:
    yield "# Settings"
    yield prose(cleandoc(Settings.__doc__ or ""))
    yield "[Deployment](../deployment.md#docker-compose) has the further variables of the Compose files."
    rows = []
    for name, schema in Settings.model_json_schema()["properties"].items():
        row = key_row(ENV_PREFIX + name.upper(), schema, False, {})
        if name.endswith("_bytes") and schema["default"]:
            row[-1] += f" ({schema['default'] // MIB} MiB)"
        rows.append(row)
    yield table(("Variable", *KEY_HEADINGS[1:]), rows)


def _openapi() -> Schema:
    """Of a gateway that is never started, and that reads no setting from the environment."""
    with TemporaryDirectory() as folder:
        unused = Settings.model_construct(data_dir=Path(folder), redis_url=SecretStr(f"unix://{folder}/none.sock"))
        return create_app(unused).openapi()


def _route(name: str, operation: Schema, links: Links) -> Iterator[str]:
    yield meaning_of(name, operation)
    body = _json_of(operation.get("requestBody", {}), links)
    yield f"The JSON body is a {body}." if body else ""
    parameters = (
        key_row(each["name"], each["schema"], each["required"], links)
        for each in operation.get("parameters", [])
        if each["in"] == "query"
    )
    yield table(("Parameter", *KEY_HEADINGS[1:]), parameters)
    answers = sorted((status, each) for status, each in operation["responses"].items() if status not in _EVERYWHERE)
    yield table(("Status", "Meaning"), ([status, _answer(each, links)] for status, each in answers))


def _answer(answer: Schema, links: Links) -> str:
    meaning = answer["description"].replace("Successful Response", "Done")
    model = _json_of(answer, links)
    return f"{meaning}. The answer is a {model}." if model else f"{meaning}."


def _json_of(message: Schema, links: Links) -> str:
    """A link to the table of a request's or an answer's model, if it has one."""
    schema = message.get("content", {}).get("application/json", {}).get("schema", {})
    name = schema.get("$ref", "").rpartition("/")[2].removesuffix("-Input").removesuffix("-Output")
    item = name.removeprefix("Page_").removesuffix("_")
    if item not in links:
        return ""
    return links[item] if item == name else f"{links['Page']} of {links[item]}"
