"""Run the code of a manual and of its examples: today's, or a release's.

On each page, in order and in one scratch folder: a block after ``<!-- file: NAME -->`` is saved under
that name, and each ``$ relframe``, ``$ pytest`` and ``$ pip install`` line of a ``console`` block is run.
Then the ``python`` blocks run as one script. A ``text`` block straight after one shows what it prints.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SCRIPTS, STUDIES = sorted(ROOT.glob("examples/*.py")), sorted(ROOT.glob("examples/*.toml"))
BLOCK = re.compile(r"^(?:<!-- file: (\S+) -->\n)?```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SHOWN = re.compile(r"\s*^```text\n(.*?)^```", re.MULTILINE | re.DOTALL)
END_OF_BLOCK = "<end of block>"
STRICT = "import warnings, relframe; warnings.simplefilter('error', relframe.AccuracyWarning)\n"
INSTALL = [
    "pip",
    "install",
    "--no-deps",
    "--no-build-isolation",
    "--no-index",
    "--upgrade",
    "--target",
    "site",
]


def run(arguments, folder):
    path = os.pathsep.join(filter(None, [str(folder / "site"), os.environ.get("PYTHONPATH")]))
    environment = {**os.environ, "MPLBACKEND": "agg", "PYTHONPATH": path}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def run_page(page, examples, folder):
    """Run a page. For each output that it shows, return that and what its block has printed."""
    shutil.copytree(examples, folder / "examples")
    text = page.read_text(encoding="utf-8")
    script, shown = "", []
    for block in BLOCK.finditer(text):
        name, language, code = block.groups()
        if name:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(code, encoding="utf-8")
        elif language == "python":
            script += f"{code}print(end={END_OF_BLOCK!r})\n"
            shown.append(SHOWN.match(text, block.end()))
        elif language == "console":
            for program, rest in re.findall(r"^\$ (relframe|pytest|pip install) (.*)", code, re.MULTILINE):
                words = [word for word in shlex.split(rest, comments=True) if word != "-e"]
                run(["-m", *(INSTALL if program == "pip install" else [program]), *words], folder)
    if not script:
        return []
    (folder / "page.py").write_text(STRICT + script, encoding="utf-8")
    printed = run(["page.py"], folder).split(END_OF_BLOCK)[:-1]
    return [(output[1], trimmed(real)) for output, real in zip(shown, printed, strict=True) if output]


def trimmed(output):
    """Drop the spaces that pad a table's lines, which an editor would not keep."""
    return re.sub(r" +$", "", output, flags=re.MULTILINE)


def run_example(example, folder):
    """Run a script or a study, and return what it prints."""
    if example.suffix == ".toml":
        return run(["-m", "relframe", "run", str(example)], folder)
    return run(["-c", f"{STRICT}import runpy; runpy.run_path({str(example)!r}, run_name='__main__')"], folder)
