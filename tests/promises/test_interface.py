"""Scripts written for release 0.1.0 keep working.

Each function in ``TOPICS`` lists facts about the public interface, one line each.
``released/interface.json`` holds the lines that the release gave, and all must still be true.
An addition only adds lines, so it passes. A removal or a change loses a line, so it fails.
"""

import dataclasses
import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import typer.main
from napari.components import ViewerModel
from npe2 import PluginManifest
from npe2.manifest.utils import import_python_name

import cluster_denoise as cd
import cluster_denoise.napari as cdn
from cluster_denoise.cli import app

HERE = Path(__file__).parent
METHODS = ("patch", "close", "fuels", "mask", "density", "em-bilateral")
BASELINES = (
    *("mean", "median", "weighted-median", "knn", "linear", "tpwm"),
    *("sigma", "nonlinear-gaussian", "gaussian", "bilateral"),
)
IMAGE = np.random.default_rng(0).normal(100, 10, (32, 32)).astype(np.uint8)


def signature_facts(name, function):
    parameters = inspect.signature(function).parameters.values()
    for position, parameter in enumerate(parameters):
        kind = parameter.kind.description
        if "positional" in kind:  # a caller cannot depend on the order of the others
            kind += f" at {position}"
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        yield f"{name}({parameter.name}{default}) {kind}"
    # One line for all of them, so that a new argument without a default fails too.
    required = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    yield f"{name} requires ({', '.join(required)})"


def python_facts():
    for module in (cd, cdn):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if callable(value):
                yield from signature_facts(name, value)
            if dataclasses.is_dataclass(value):
                for field in dataclasses.fields(value):
                    yield f"{name}.{field.name} is a field"
            if hasattr(value, "published"):
                yield from signature_facts(f"{name}.published", value.published)
                for field, setting in dataclasses.asdict(value.published()).items():
                    yield f"{name}.published().{field} == {setting!r}"
    for field in dataclasses.fields(inspect.signature(cd.read, eval_str=True).return_annotation):
        yield f"cluster_denoise.read().{field.name} is a field"


def result_facts():
    for method in METHODS:
        result = cd.denoise(IMAGE, method, sigma=10, maps="all")
        yield f"{method} runs {type(result.method).__name__}, named {result.method.name}"
        yield from (f"{method} maps {name} as {data.dtype}" for name, data in result.maps.items())
    for quality in ("fast", "balanced", "best"):
        yield f"patch has the quality {cd.PatchCluster(quality=quality).quality}"
    for kind in ("auto", "gaussian", "poisson", "rician", "impulse", "sobel"):
        yield f"estimate_noise({kind}) gives a {type(cd.estimate_noise(IMAGE, kind)).__name__}"
    rows = cd.compare(IMAGE, BASELINES, reference=np.full_like(IMAGE, 100), sigma=10)
    yield from (f"compare runs {row['method']}" for row in rows)
    yield from (f"compare reports {key}" for key in rows[0])


def command_line_facts():
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for position, argument in enumerate(arguments):
            yield f"{name} takes {'many paths' if argument.nargs < 0 else 'a path'} at {position}"
        options = [p for p in command.params if p.param_type_name == "option"]
        for option in options:
            kind = "switch" if option.is_flag else "repeatable" if option.multiple else "value"
            for flag in (*option.opts, *option.secondary_opts):
                yield f"{name} {flag}: {kind}, default {option.default!r}"
        required = [option.opts[0] for option in options if option.required]
        yield f"{name} requires {sum(p.required for p in arguments)} argument(s) and {required}"


def plugin_facts():
    manifest = PluginManifest.from_file(HERE.parents[1] / "napari.yaml")
    offered = manifest.contributions
    commands = {command.id: command.python_name for command in offered.commands}
    yield f"plugin {manifest.name}, shown as {manifest.display_name}"
    yield from (f"command {name}" for name in commands)
    yield from (f"widget {widget.display_name}: {widget.command}" for widget in offered.widgets)
    for menu, items in offered.menus.items():
        yield from (f"menu {menu}: {item.command}" for item in items)
    for reader in offered.readers:
        yield from (f"reads {pattern}" for pattern in reader.filename_patterns)
    for writer in offered.writers:
        yield from (f"writes {suffix}" for suffix in writer.filename_extensions)
    for sample in offered.sample_data:
        yield f"sample {sample.key}, shown as {sample.display_name}"
        layers = import_python_name(commands[sample.command])()
        yield f"sample {sample.key} opens {[settings['name'] for _, settings, _ in layers]}"


def layer_facts():
    for method in METHODS:
        viewer = ViewerModel()
        source = viewer.add_image(IMAGE, name="cells")
        result, *maps = cdn.add_denoised(viewer, source, method, sigma=10, maps="all")
        yield f"add_denoised({method}) returns '{result.name}' first"
        for layer in maps:
            yield f"add_denoised({method}) adds {type(layer).__name__} '{layer.name}'"
        yield from (f"a layer's record has {key}" for key in result.metadata["cluster_denoise"])
        function = getattr(cdn, method.replace("-", "_"))
        layers = function(source, sigma=10, maps=["residual"])
        yield f"{function.__name__} returns {[settings['name'] for _, settings, _ in layers]}"


TOPICS = {
    "python": python_facts,
    "results": result_facts,
    "command line": command_line_facts,
    "plugin": plugin_facts,
    "layers": layer_facts,
}


@pytest.mark.parametrize("topic", TOPICS)
def test_every_released_fact_still_holds(topic):
    released = json.loads((HERE / "released" / "interface.json").read_text("utf-8"))[topic]
    current = set(TOPICS[topic]())
    lost = [fact for fact in released if fact not in current]
    assert not lost, "\n".join(["These are no longer true:", *lost])
