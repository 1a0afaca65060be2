"""Lists the public interface as {owner: {member: facts}}. A compatible release keeps every fact, and may add some."""

import inspect
from typing import get_args

import typer
from pydantic import BaseModel

import echosift
from echosift.cli import app
from echosift.integrations import stonesoup

METHODS = {
    "Client": ("register", "send", "reports", "detections", "follow", "request", "close"),
    "Simulator": ("sweep", "truth"),
    "Radio": ("changed",),
    "Processing": ("changed",),
    "Scenario": ("changed",),
    "ReportReader": ("from_json_lines", "from_gateway", "from_stream"),
}


def python_names():
    listing = {}
    for module in (echosift, stonesoup):
        for name in module.__all__:
            value, owner = getattr(module, name), f"{module.__name__}.{name}"
            if isinstance(value, type) and issubclass(value, BaseModel):
                listing |= _model(owner, value)
            elif isinstance(value, type) and issubclass(value, Exception):
                listing[f"{owner} is"] = {base.__name__: ["optional"] for base in value.__mro__[1:-2]}
            elif name == "ReversibleBearingRangeRate":  # its parameters are Stone Soup's
                listing[owner] = {}
            else:
                listing[owner] = _signature(value)
            listing |= {f"{owner}.{method}": _signature(getattr(value, method)) for method in METHODS.get(name, ())}
    return listing


def commands(command=None, owner="echosift"):
    command, listing = command or typer.main.get_command(app), {owner: {}}
    for position, each in enumerate(command.params):
        facts = [*_default(each.required, each.default), f"values {each.nargs}"]
        facts += _choices(inspect.signature(command.callback, eval_str=True).parameters[each.name].annotation)
        if each.param_type_name == "argument":
            listing[owner][f"argument {position}"] = facts
        else:
            listing[owner] |= dict.fromkeys((*each.opts, *each.secondary_opts), facts)
    for name, inner in getattr(command, "commands", {}).items():
        listing |= commands(inner, f"{owner} {name}")
    return listing


def routes(openapi):
    def json_keys(part):
        schema = part.get("content", {}).get("application/json", {}).get("schema", {})
        name = next((each["$ref"] for each in (schema, *schema.get("anyOf", ())) if "$ref" in each), "")
        return openapi["components"]["schemas"].get(name.rpartition("/")[2], {})

    listing = {}
    for path, operations in openapi["paths"].items():
        for method, operation in operations.items() if path.startswith("/v1/") else ():
            members = listing[f"{method.upper()} {path}"] = {}
            for each in operation.get("parameters", ()):
                members[f"{each['in']} {each['name']}"] = _default(each["required"], each["schema"].get("default"))
            body = json_keys(operation.get("requestBody", {}))
            for key in body.get("properties", ()):
                members[f"body {key}"] = _default(key in body.get("required", ()), None)
            for status, response in operation["responses"].items():
                if status.startswith("2"):
                    keys = json_keys(response).get("properties", ())
                    members[f"answer {status}"] = ["optional", *(f"key {key}" for key in keys)]
    return listing


def _default(required, value):
    if required:
        return []
    return ["optional", f"default {value!r}"] if isinstance(value, str | int | float) else ["optional"]


def _signature(function):
    members = {}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            members["*" if each.kind is each.VAR_POSITIONAL else "**"] = ["optional"]
        elif each.name != "self":
            facts = members[each.name] = _default(each.default is each.empty, each.default)
            facts += [] if each.kind is each.KEYWORD_ONLY else [f"position {position}"]
    return members


def _model(owner, model):
    """Its fields, and those of the tables in it that have no public name of their own."""
    listing = {owner: {}}
    for name, field in model.model_fields.items():
        listing[owner][name] = _default(field.is_required(), field.default) + _choices(field.annotation)
        for part in _parts(field.annotation):
            if isinstance(part, type) and issubclass(part, BaseModel) and part.__name__ not in echosift.__all__:
                listing |= _model(f"{owner}.{name}", part)
    return listing


def _choices(annotation):
    return [f"choice {part}" for part in _parts(annotation) if isinstance(part, str)]


def _parts(annotation):
    return [annotation, *(part for inner in get_args(annotation) for part in _parts(inner))]
