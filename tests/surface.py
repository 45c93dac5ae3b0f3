"""Prints what users can rely on, one fact on a line, for whichever `sidestep` is on the path.

A line says no more than a caller depends on, so that an addition only adds lines. What a caller
must give is one line, so that a further demand changes it.
"""

import inspect
import io
import json
import re
import subprocess
import sys
from contextlib import contextmanager, redirect_stdout, suppress
from tempfile import TemporaryDirectory

import httpx
import typer.main

import sidestep
from sidestep.cli.main import build
from tests.ports import free_ports
from tests.waiting import eventually

OFFLINE = (
    "topology",
    "topology diamond",
    "algorithms",
    "simulate diamond diamond",
    "plan diamond diamond --algorithm shortest",
    "what-if diamond diamond --fail A-B --rank",
    "metrics diamond diamond",
    "compare diamond --algorithms shortest --seeds 2 --flows 3 --jobs 1 --output {folder}",
)
PROTOCOLS = {"__init__", "__enter__", "__exit__"}
SCHEMA_FACTS = "type", "default", "const"


def function_facts(name, function):
    parameters = inspect.signature(function).parameters.values()
    for position, x in enumerate(parameters):
        place = f" {position}" * (x.kind is not x.KEYWORD_ONLY and x.kind is not x.VAR_KEYWORD)
        default = "" if x.default is x.empty else f" = {x.default!r}"
        yield f"python {name}({x.name}{default}) {x.kind.name.lower()}{place}"
    named = [x for x in parameters if x.kind not in (x.VAR_POSITIONAL, x.VAR_KEYWORD)]
    yield f"python {name} requires {[x.name for x in named if x.default is x.empty]}"


def class_facts(name, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("sidestep")]
    members = {x for base in ours for x in vars(base)}
    members.update(getattr(kind, "__dataclass_fields__", ()))
    for base in ours:
        for targets in re.findall(r"^ +(self\.[^=(\n]*)=", inspect.getsource(base), re.MULTILINE):
            members.update(re.findall(r"self\.(\w+)", targets))
    for member in members:
        if member in PROTOCOLS or not member.startswith("_"):
            yield f"python {name}.{member}"
            if inspect.isroutine(value := getattr(kind, member, None)) and callable(value):
                yield from function_facts(f"{name}.{member}", value)
    for base in kind.__mro__[1:]:
        if base.__module__ == "builtins" or base.__name__ in sidestep.__all__:
            yield f"python {name} is a {base.__name__}"


def python_facts():
    for name in sidestep.__all__:
        thing = getattr(sidestep, name)
        yield f"python {name}"
        yield from (class_facts if inspect.isclass(thing) else function_facts)(name, thing)


def command_facts(name, command):
    yield f"command {name}"
    arguments = [x for x in command.params if x.param_type_name == "argument"]
    for position, x in enumerate(arguments):
        yield f"command {name}: argument {position} {x.name} = {x.default!r}"
    for x in command.params:
        for flag in () if x in arguments else (*x.opts, *x.secondary_opts):
            takes = "" if x.is_flag else " VALUE..." if x.multiple else " VALUE"
            yield f"command {name}: {flag}{takes} = {x.default!r}"
    yield f"command {name} requires {[x.opts[0] for x in command.params if x.required]}"
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from command_facts(f"{name} {word}", subcommand)


def keys_in(document, path=""):
    for item in document if isinstance(document, list) else ():
        yield from keys_in(item, f"{path}[]")
    for key, value in document.items() if isinstance(document, dict) else ():
        yield f"{path}.{key}"
        yield from keys_in(value, f"{path}.{key}")


def json_facts(command, folder):
    for line in OFFLINE:
        with redirect_stdout(io.StringIO()) as output:
            command([*line.format(folder=folder).split(), "--json"], standalone_mode=False)
        yield from (f"json {line.split()[0]} {x}" for x in keys_in(json.loads(output.getvalue())))


def schema_facts(name, schema, schemas, *, sent):
    """Schemas are written out in place, since their own names mean nothing on the wire."""
    if "$ref" in schema:
        schema = schemas[schema["$ref"].rpartition("/")[2]] | schema
    yield from (f"{name} {key} {json.dumps(schema[key])}" for key in SCHEMA_FACTS if key in schema)
    yield from (f"{name} may be {json.dumps(value)}" for value in schema.get("enum", ()))
    if sent and "properties" in schema:
        yield f"{name} requires {sorted(schema.get('required', ()))}"
    parts = [(name, x) for x in schema.get("anyOf", ())]
    parts += [(f"{name}.{key}", x) for key, x in schema.get("properties", {}).items()]
    parts += [(f"{name}[]", schema["items"])] if "items" in schema else []
    for path, part in parts:
        yield from [path] if path != name else ()
        yield from schema_facts(path, part, schemas, sent=sent)


def route_facts(document):
    schemas = document["components"]["schemas"]
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            name, parameters = f"route {method.upper()} {path}", operation.get("parameters", ())
            yield f"{name} is {operation['operationId']}"
            yield f"{name} requires {[x['name'] for x in parameters if x['required']]}"
            for x in parameters:
                where = f"{name} {x['in']} {x['name']}"
                yield from schema_facts(where, x["schema"], schemas, sent=True)
            for part, body in {
                "body": operation.get("requestBody"),
                **operation["responses"],
            }.items():
                for media, content in body.get("content", {"empty": {}}).items() if body else ():
                    yield f"{name} {part} {media}"
                    if not media.endswith("problem+json"):
                        where, schema = f"{name} {part}", content.get("schema", {})
                        yield from schema_facts(where, schema, schemas, sent=part == "body")
    yield from schema_facts("problem", schemas["Problem"], schemas, sent=False)


def metric_facts(text):
    yield from (f"metric {x}" for x in re.findall(r"^# TYPE (sidestep_.*)", text, re.MULTILINE))
    for name, labels in re.findall(r"^(sidestep_\w+)\{(.*)\}", text, re.MULTILINE):
        yield from (f"metric {name} by {label}" for label in re.findall(r'(\w+)="', labels))


@contextmanager
def controller_without_switches(folder):
    api = f"127.0.0.1:{free_ports(1)[0]}"
    serve = f"serve --topology diamond --openflow 127.0.0.1:0 --api {api}".split()
    with (
        subprocess.Popen([sys.executable, "-m", "sidestep", *serve, "--state", folder]) as process,
        httpx.Client(base_url=f"http://{api}", trust_env=False, timeout=60) as http,
    ):

        def answers():
            with suppress(httpx.TransportError):
                return http.get("/api/v1/topology").is_success

        try:
            eventually(answers, 120)
            yield http
        finally:
            process.kill()


def facts():
    command = typer.main.get_command(build())
    yield from python_facts()
    yield from command_facts("sidestep", command)
    with TemporaryDirectory() as folder:
        yield from json_facts(command, f"{folder}/results")
        with controller_without_switches(f"{folder}/state") as http:
            yield from route_facts(http.get("/openapi.json").json())
            yield from metric_facts(http.get("/metrics").text)


if __name__ == "__main__":
    print("\n".join(sorted(set(facts()))))
