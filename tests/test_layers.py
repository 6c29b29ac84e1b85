import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
# A layer imports only those before it.
LAYERS = ["storage", "analysis", "figures", "scenarios", "experiment", "report", "commands", "main"]


def imported_layers(path):
    return set(re.findall(r"^\s*from mimopt_cli(?:\.| import )(\w+)", path.read_text(), re.MULTILINE)) & set(
        LAYERS
    )


def test_the_library_does_not_know_the_runner():
    assert [path for path in ROOT.glob("solvers/**/*.py") if "mimopt_cli" in path.read_text()] == []


def test_the_runners_imports_go_one_way():
    package = ROOT / "cli/mimopt_cli"
    for path in set(package.glob("**/*.py")) - {package / "__main__.py"}:
        layer = path.relative_to(package).parts[0].removesuffix(".py")
        allowed = LAYERS[: LAYERS.index(layer) + 1] if layer in LAYERS else []
        assert imported_layers(path) <= set(allowed), path
