"""Installs koopgrid outside the checkout, and runs ieee13 and an exported `helics run` there.

python .ci/installed.py                       from a wheel built of the checkout
python .ci/installed.py --git --python 3.13   from the checkout's git URL, at its last commit
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--git", action="store_true")
    parser.add_argument("--python", default=sys.executable)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(*command: object) -> None:
            subprocess.run(list(map(str, command)), cwd=folder, check=True, timeout=300)

        source = f"git+{ROOT.as_uri()}"
        if not arguments.git:
            # From a copy, so that nothing left in the checkout by an earlier build can hide a missing file.
            litter = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
            run(
                "uv",
                "build",
                "--quiet",
                "--wheel",
                "--out-dir",
                ".",
                shutil.copytree(ROOT, folder / "copy", ignore=litter),
            )
            source = next(folder.glob("*.whl"))
        run("uv", "venv", "--quiet", "--python", arguments.python, "env")
        run("uv", "pip", "install", "--quiet", "--python", "env", source)
        scripts = folder / "env" / ("Scripts" if sys.platform == "win32" else "bin")
        run(scripts / "koopgrid", "run", "ieee13", "--out", "results")
        run(scripts / "koopgrid", "export", "ieee13", "--out", "my runner")
        run(scripts / "helics", "run", "--path", Path("my runner", "runner.json"))
        for results in (folder / "results", folder / "my runner" / "results"):
            summary = json.loads((results / "summary.json").read_text(encoding="utf-8"))
            if summary["status"] != "complete" or not summary["metrics"]["restored"]:
                sys.exit(f"the installed koopgrid did not restore ieee13: {summary}")
        keep_compiled_steps(folder / "env")


def keep_compiled_steps(env: Path) -> None:
    """The checkout need not compile them again. They are named for their source, so it takes only those that fit."""
    cache = ROOT / "package" / "compiled" / "__pycache__"
    cache.mkdir(exist_ok=True)
    for file in env.glob("lib/*/site-packages/koopgrid/compiled/__pycache__/kernel-*.o"):
        shutil.copy(file, cache)


if __name__ == "__main__":
    main()
