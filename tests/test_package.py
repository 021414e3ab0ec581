"""The commands as installed, and the shape of the code."""

import ast
import logging
import os
import pty
import shutil
import subprocess
import sys
import threading
import zipfile
from contextlib import suppress
from pathlib import Path

import pytest

import densest
from densest import kernels, warm_up
from densest.cli import main
from densest.terminal import Terminal
from tests.helpers import CONFIGS, ROOT, cli, example, write
from tests.processes import running

LAYERS = [
    "cli",
    "warm_up",
    "api",
    "workflows",
    "surrogate",
    "answers",
    "pipeline",
    "config",
    "report",
    "store",
    "analysis",
    "engine",
    "estimators",
    "importance",
    "models",
    "distributions",
    "points",
    "kernels",
]
LIBRARIES_OWN = {"_replace", "_fields", "_cache", "_ppf", "_isf", "_cdf", "_exit", "_sf"}


def python(*args, **options):
    return subprocess.run([sys.executable, *map(str, args)], capture_output=True, check=True, **options).stdout.decode()


def stderr_on_a_terminal(*args):
    """The terminal is read while the command runs, since a write to a full one blocks."""
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "densest", *args]
    shown = b""
    environment = os.environ | {"TERM": "xterm"}
    with os.fdopen(ours, "rb", 0) as screen, running(command, stderr=theirs, env=environment) as process:
        os.close(theirs)
        with suppress(OSError):  # Linux raises it once the other end has closed
            while more := screen.read(2**16):
                shown += more
        assert process.wait() == 0
    return shown.decode(errors="ignore")


def test_imports_point_down_the_layers():
    edges = set()
    for path in (ROOT / "densest").rglob("*.py"):
        own = path.relative_to(ROOT / "densest").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("densest") and not path.match("densest/__*"):
                edges |= {(own, f"{node.module}.{alias.name}".split(".")[1]) for alias in node.names}
    rank = {name: k for k, name in enumerate(LAYERS)}  # the small modules beside them are for all to use
    assert len(edges) > 30
    edges.remove(("store", "report"))  # `Estimate.plot`, and that alone
    assert sum(path.read_text("utf-8").count("densest.report") for path in (ROOT / "densest/store").glob("*.py")) == 1
    assert not [(a, b) for a, b in edges if rank.get(a, len(rank)) > rank.get(b, len(rank))]


def test_no_private_name_is_used_outside_its_module():
    for path in (ROOT / "densest").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        imported = {
            alias.name
            for node in nodes
            if isinstance(node, ast.ImportFrom) and node.module.startswith("densest")
            for alias in node.names
        }
        reached = {node.attr for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self"}
        private = {name for name in imported | reached - defined if name[0] == "_" and name[:2] != "__"}
        assert not private - LIBRARIES_OWN, path


def test_check_and_estimate_start_with_what_was_understood():
    for command in (["check"], ["estimate", "--log2-n", 4]):
        lines = cli(*command, CONFIGS / "project_plan.yaml").stdout.splitlines()
        assert lines[2].endswith("13 tasks and 17 links; 128 at the most likely durations.")
    assert "; 4.34389 at the" in cli("check", CONFIGS / "cantilever.yaml").stdout


@pytest.mark.parametrize(
    ("args", "heavy"),
    [
        (["--help"], {"numpy", "pandas", "yaml"}),
        (["table", str(ROOT / "tests/format_1")], {"numba", "scipy", "matplotlib"}),
        (["estimate", str(CONFIGS / "cantilever.yaml"), "--log2-n", "6"], {"pandas"}),
    ],
)
def test_a_light_command_imports_nothing_heavy(args, heavy):
    script = f"import sys; from densest.cli import main; main({args}, standalone_mode=False); print(*sys.modules)"
    modules = set(python("-c", script).split())
    assert "click" in modules
    assert not heavy & modules


def test_the_exported_names_are_these_for_good():
    functions = {"check", "estimate", "load", "read_estimate", "read_results", "run"}
    classes = {"BiasError", "Config", "ConfigError", "DensestError", "Estimate", "Estimates", "Results"}
    assert set(densest.__all__) == {"__version__", *functions, *classes}
    assert all(getattr(densest, name).__name__ == name for name in functions | classes)


def test_the_version_and_an_example_in_each_help():
    assert cli("--version").stdout == f"densest {densest.__version__}\n"
    assert f"version: {densest.__version__}" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert all(f"Example:\n    densest {name}" in cli(name, "--help").stdout for name in main.commands)


@pytest.mark.parametrize(
    "args", [["--workers", 0], ["--replications", 1], ["--log2-n", 60], ["--tolerance", "nan"], ["--seed", -1]]
)
def test_a_wrong_option_is_refused(args):
    assert cli("estimate", CONFIGS / "max_flow.yaml", *args).exit_code == 2


@pytest.mark.parametrize("name", [path.stem for path in sorted(CONFIGS.glob("*.yaml"))])
def test_init_writes_an_example_that_checks_and_overwrites_nothing(name):
    assert name in cli("init").stdout
    assert cli("init", name).exit_code == cli("check", f"{name}.yaml").exit_code == 0
    Path(f"{name}.yaml").write_text("mine")
    assert (cli("init", name).exit_code, Path(f"{name}.yaml").read_text()) == (2, "mine")


def test_check_fails_if_the_configs_own_estimator_does_not_apply():
    result = cli("check", write(Path("m.yaml"), example("max_flow", estimators="glr")))
    assert result.exit_code == 2
    assert all(
        f"\n  {method} " in result.stdout for method in ("histogram", "kde", "cde", "lrde", "glr", "glr-u", "auto")
    )


def test_progress_is_a_bar_on_a_terminal_lines_elsewhere_and_nothing_if_quiet():
    args = ["run", write(Path("m.yaml"), example("max_flow", log2_n=5, replications=3))]
    plain = cli(*args)
    assert "3/3 randomizations" in plain.stderr
    assert "\x1b" not in plain.stderr
    quiet = cli(*args, "--quiet")
    assert (quiet.stdout, quiet.stderr) == (plain.stdout, "")
    assert "━" in stderr_on_a_terminal(*args)


def test_a_stage_that_has_no_randomizations_still_shows(monkeypatch, capsys):
    monkeypatch.setattr("densest.terminal.FIRST_LINE_SECONDS", 0)
    shown = threading.Event()
    terminal = Terminal()
    monkeypatch.setattr("click.echo", lambda text, err: (print(text), shown.set()))
    logging.getLogger("densest").debug("Racing")
    with terminal:
        shown.wait()
    assert capsys.readouterr().out.startswith("Racing…\n")


def test_a_wheel_carries_the_examples(tmp_path):
    python("-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path / "dist", cwd=ROOT)
    with zipfile.ZipFile(next(Path("dist").glob("*.whl"))) as wheel:
        wheel.extractall("site")
    assert Path("site/densest/py.typed").exists()
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    assert "site" in python("-c", "from densest.examples import FOLDER; print(FOLDER)", env=environment)
    digest = "from densest.engine.environment import code_digest; print(code_digest())"
    assert python("-c", digest, env=environment) == python("-c", digest, cwd=ROOT)  # or no cluster could mix them
    python("-m", "densest", "init", "project_plan", env=environment)
    assert Path("project_plan.csv").read_bytes() == (CONFIGS / "project_plan.csv").read_bytes()


@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_install_compiles_and_caches_where_it_can(tmp_path, home_is_writable):
    shutil.copytree(ROOT / "densest", "densest", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in ["densest/kernels/__pycache__", *["home"] * (not home_is_writable)]:
        Path(folder).touch()  # a file in a folder's place stops root too
    environment = {key: value for key, value in os.environ.items() if "CACHE" not in key}
    code = "from densest.kernels.normal import density; print(density([0.0])[0])"
    assert float(python("-c", code, env=environment | {"HOME": str(tmp_path / "home")})) == pytest.approx(0.39894228)
    assert any(tmp_path.rglob("*.nbi")) == home_is_writable


def test_a_second_process_compiles_only_on_a_miss_and_ends_with_the_command(monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *args, **more: started.append(popen(*args, **more)) or started[0])
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    with warm_up.compiling_in_parallel(None):
        assert not started
        (on_a_miss,) = kernels.BEFORE_COMPILING
        on_a_miss()
        assert started[0].poll() is None
    assert started[0].poll() is not None and not kernels.BEFORE_COMPILING


def test_the_second_process_compiles_just_what_an_estimate_would():
    code = """
import numba, densest
from densest import warm_up
from densest.kernels import bins, points, roots, series
def compiled():
    kernels = [each for module in (bins, points, roots, series) for each in vars(module).values()]
    return {(each, *types) for each in kernels if isinstance(each, numba.core.dispatcher.Dispatcher)
            for types in each.signatures}
densest.estimate(sys.argv[1], log2_n=6)
needed = compiled()
warm_up.compile_the_later_kernels()
print(len(compiled() - needed), len(needed) > 5)
"""
    assert python("-c", f"import sys{code}", CONFIGS / "cantilever.yaml").split() == ["0", "True"]
