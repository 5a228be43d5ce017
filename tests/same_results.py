"""Store what a wide set of seeded commands print and write, to compare byte for byte after a change to the code.

    python tests/same_results.py store FOLDER           # before the change
    python tests/same_results.py compare FOLDER [REGEX]  # after it; the pattern picks commands by name

Floating-point sums differ between machines and library versions, so the stored results are not kept in the
repository. Commands whose names end in `-report` also draw their figures and page.
"""

import contextlib
import difflib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import abm
from abm.cli import execute

ROOT = Path(__file__).resolve().parents[1]
OUTSIDE = ROOT.parent / "shared"
GENERATED_STOCKS = 40
PROGRESS_LINE = re.compile(r"^\w+: [\d,]+ of [\d,]+ done.*\n", re.MULTILINE)
# This digest is no result. It depends on the path of a user's file, and on the names of the package's classes.
REQUEST_DIGEST = re.compile(rb"^ *\S+request\S+: \S*[0-9a-f]{64}.*\n", re.MULTILINE)

INPUTS = {
    "rules.toml": """
        extends = "orange-roughy"
        [policies.steady]
        catch_t = 6000
        [policies.responsive]
        rule = { f = 0.05, trigger = 0.3, limit = 0.1 }
        observation_cv = 0.3
        implementation_cv = 0.1
        assessment_interval = 5
        max_catch_change = 0.25
    """,
    "closure.toml": """
        extends = "orange-roughy-sanctuary"
        [time]
        end = 2015
        [policies.open]
        f = 0.12
        [policies.closed]
        f = 0.12
        sanctuaries = [[300, 350]]
    """,
    "low.toml": 'extends = "orange-roughy"\n[mortality]\nnatural = 0.035',
    "own.py": """
import abm

class Wary(abm.Fish):
    def fishing_mortality(self):
        return super().fishing_mortality() * (0.5 if self.age > 3 else 1)

class Restless(abm.Fish):
    def move(self):
        super().move()
        super().move()

class Heavy(abm.Fish):
    def develop(self):
        super().develop()
        self.weight_g *= 1.1
""",
}

SHORT = "--set time.end=2012"
COMMANDS = {
    "list": "list",
    "show": "show ling-two-fleets",
    "run-agents-report": f"run orange-roughy --set scale.agents=2000 {SHORT} --seed 1",
    "run-coast-report": f"run orange-roughy-sanctuary --engine cohorts {SHORT} --seed 1",
    "run-fleets-report": "run ling-two-fleets --engine mean-field --seed 1",
    "run-shrimp": "run brown-shrimp --set scale.agents=1000 --seed 1",
    "run-gulf": "run brown-shrimp-gulf --engine reference",
    "run-seamounts": "run orange-roughy-seamounts --engine reference",
    "run-top-hat-report": "run von-foerster-top-hat --engine reference",
    "run-campbell": "run campbell-fitted --engine cohorts --seed 1",
    "run-traits-report": "run brown-shrimp --fish examples/wanderer.py:Wanderer --set scale.agents=500 --seed 1",
    "run-mass-report": "run brown-shrimp-density-mass --engine reference",
    "run-mass-agents": "run brown-shrimp-drift --engine agents --set scale.agents=500 --set time.end=2026 --seed 1",
    "run-web-report": "run lynx-hare",
    "run-web-cohorts": "run rosenzweig-macarthur --engine cohorts --set time.end=20 --seed 1",
    "run-web-agents": "run school-shark-sanctuary --engine agents --set coast.cells=8 --set time.end=1 --seed 1",
    "run-web-coast-report": "run school-shark-sanctuary --set coast.cells=8 --set time.end=5",
    "project-catches-report": "project orange-roughy --catch 4000,8000,12700 --replicates 200 --seed 1",
    "project-rules": "project rules.toml --replicates 100 --seed 1",
    "project-search": "project orange-roughy --search catch --replicates 100 --seed 1",
    "project-search-f": "project orange-roughy --search f --replicates 100 --seed 1 --json",
    "project-uncertain": "project orange-roughy-uncertain --catch 4000 --replicates 50 --seed 1",
    "project-closure-report": "project closure.toml --replicates 30 --seed 1",
    "project-cohorts": "project orange-roughy --f 0.05 --engine cohorts --replicates 30 --seed 1 --jobs 2",
    "project-states-report": "project orange-roughy low.toml --weights 1,3 --catch 4000,8000 --replicates 60 --seed 1",
    "project-words": "project ling-two-fleets --fixed-catch 2025=4000 --f F_MSY,0.75F40%,F_recent"
    " --soft-limit 0.5B_MSY --replicates 50 --seed 1",
    "project-p-star-report": "project ling-two-fleets --search p-star --chance 0.3,0.45 --replicates 60 --seed 1",
    "project-rebuild": "project ling-two-fleets --search rebuild-f --target 0.4 --year 2035 --chance 0.7"
    " --replicates 50 --seed 1",
    "project-options": "project ling-two-fleets --fixed-f 2025=0.1 --f 0,0.1 --catch 5000 --ssb 35000"
    " --replicates 50 --seed 1",
    "project-later": "project ling-two-fleets --catch 3000,5000 --from 2028 --replicates 50 --seed 1",
    "project-schools": f"project orange-roughy --set scale.schools=5 --catch 4000,8000 {SHORT} --replicates 3 --seed 1",
    "project-own-fish-report": "project orange-roughy --fish examples/maturing.py:Maturing --set scale.schools=3"
    f" {SHORT} --catch 7500 --replicates 2 --seed 1",
    "project-home": "project closure.toml --fish examples/home_loving.py:HomeLoving --set scale.schools=3"
    " --replicates 2 --seed 1",
    "project-web-report": "project ray-fishing --species ray --f 0,0.1 --replicates 20 --set time.end=10 --seed 1",
    "project-web-plain": "project rosenzweig-macarthur --set time.end=20 --replicates 20 --seed 1",
    "project-web-search": "project ray-fishing --species ray --search f --replicates 60 --set time.end=5 --seed 1",
    "project-web-own": "project school-shark-sanctuary --fish examples/hunter.py:Hunter --set coast.cells=8"
    " --set time.end=1 --set time.samples=11 --replicates 2 --seed 1",
    "refpoints-report": "refpoints ling-two-fleets --spr 0.4",
    "refpoints-coast": "refpoints orange-roughy-sanctuary",
    "refpoints-mass-report": "refpoints brown-shrimp-density-mass",
    "check-report": f"check orange-roughy --engine cohorts {SHORT} --seed 1",
    "check-agents": "check campbell-fitted --set scale.agents=300 --replicates 12 --seed 1",
    "check-web": "check lotka-volterra --engine cohorts --seed 1",
    "sanctuaries-mass-report": "sanctuaries brown-shrimp-density-mass --zones 1,4 --f 1:4:1 --diffusion 0.1"
    " --min-stock 0.6",
    "sanctuaries-stock": "sanctuaries brown-shrimp --zones 1,2 --f 1,2 --min-stock 0.4",
    "sanctuaries-places-report": "sanctuaries orange-roughy-seamounts --close 0.2 --min-stock 0.4 --tries 10",
    "sensitivity-report": "sensitivity orange-roughy --vary mortality.natural=0.03:0.06"
    " --vary policy.catch_t=2000:12000 --output depletion@2040 --samples 16 --seed 1",
    "sensitivity-oat-report": "sensitivity ray-fishing --vary species.ray.death=0.1:0.3 --set time.end=10"
    " --method oat --samples 3 --seed 1",
    "equilibria-report": "equilibria ray-fishing",
    "scan-report": "scan rosenzweig-macarthur --vary species.prey.capacity=1:4:1",
    "fit-stock-report": "fit orange-roughy --depletion 0.25 --year 2003",
    "fit-web-report": "fit lynx-hare --estimate species.hare.growth --estimate links.hunting.rate=0.02",
    "refused-key": "run orange-roughy --set mortality.natrual=0.1",
    "refused-option": "project ray-fishing --species ray --catch 10",
    "refused-species": "project orange-roughy --species ray",
}


def commands_on_outside_files():
    """Return a command for each real assessment and table, where those files are at hand."""
    commands = {}
    assessments = [path for ending in ("sso", "INP", "rda", "R[Dd]ata") for path in OUTSIDE.rglob(f"*.{ending}")]
    for path in sorted(path for path in assessments if "faults" not in path.parts):
        commands[f"import-{path.parent.name}"] = f"import {path}"
        if re.search("simple-small|haddock|redfish|turbot|cod-sam|opakapaka|^chile-anchovy", path.parent.name):
            report = "-report" if re.search("simple-small|turbot", path.parent.name) else ""
            commands[f"project-{path.parent.name}{report}"] = f"project {path} --f 0.1 --replicates 40 --seed 1"
    for path in sorted([*OUTSIDE.glob("catch_files/*.*"), *OUTSIDE.glob("tables/**/*.*")]):
        commands[f"catch-{path.parent.name}-{path.name}"] = f"catch {shlex.quote(str(path))}"
    return commands


def write_generated_stocks(folder):
    """Draw stocks that mix the features, and write each as a scenario file."""
    import conftest  # noqa: F401 (It makes Hypothesis draw the same examples each time.)
    from hypothesis import given, settings
    from stocks import changing_stocks, managed_stocks

    drawn = []
    for strategy in (managed_stocks(), changing_stocks()):
        settings(max_examples=GENERATED_STOCKS // 2)(given(strategy)(lambda stock: drawn.append(stock)))()
    folder.mkdir()
    for number, stock in enumerate(drawn):
        (folder / f"{number:02}.toml").write_text(abm.show(stock), encoding="utf-8")


def commands_on_generated_stocks(folder):
    """Return commands that run each generated stock on every engine, with a user's fish, and as a projection."""
    commands = {}
    for number, path in enumerate(sorted(folder.glob("*.toml"))):
        file = f"stocks/{path.name}"
        for engine in ("reference", "mean-field", "cohorts", "agents"):
            commands[f"stock-{path.stem}-{engine}"] = f"run {file} --engine {engine} --seed 1"
        fish = ("Wary", "Restless", "Heavy")[number % 3]
        commands[f"stock-{path.stem}-own"] = f"run {file} --fish own.py:{fish} --seed 1"
        engine = ("mean-field", "cohorts", "agents")[number % 3]
        commands[f"stock-{path.stem}-project"] = (
            f"project {file} --f 0.2 --catch 50 --engine {engine} --replicates 3 --seed 1"
        )
    return commands


def run(name, command):
    """Run one command in the working folder, and return all that it printed and wrote, by file name."""
    arguments = shlex.split(command)
    if arguments[0] not in ("list", "show", "catch"):
        arguments += ["--out", name]
    if arguments[0] not in ("list", "show", "catch", "import") and not name.endswith("-report"):
        arguments += ["--no-report"]
    if arguments[0] in ("run", "project") and "--seed" not in arguments:
        arguments += ["--seed", "1"]  # even a deterministic run records its seed
    if arguments[0] in ("project", "check", "sanctuaries", "sensitivity", "scan") and "--jobs" not in arguments:
        arguments += ["--jobs", "1"]
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        status = execute(arguments)
    text = PROGRESS_LINE.sub("", printed.getvalue()).replace(str(Path.cwd()), ".")
    files = {path.name: path.read_bytes() for path in Path(name).glob("*")}
    files["printed.txt"] = f"{text}exit status {status}\n".encode()
    for file in {"run.json", "report.html"} & set(files):
        files[file] = REQUEST_DIGEST.sub(b"", files[file])
    # Some files name the outside data by its path, which depends on where the repository is.
    return {file: content.replace(bytes(OUTSIDE), b"OUTSIDE") for file, content in files.items()}


def report_differences(name, stored_folder, files):
    """Print where a command's files differ from the stored ones, and return whether any does."""
    stored = {path.name: path.read_bytes() for path in stored_folder.iterdir()}
    differing = [file for file in sorted(stored | files) if stored.get(file) != files.get(file)]
    for file in differing:
        print(f"{name}: {file} differs")
        if file.endswith((".txt", ".json", ".csv", ".toml")):
            before = stored.get(file, b"").decode().splitlines()
            after = files.get(file, b"").decode().splitlines()
            for line in list(difflib.unified_diff(before, after, n=0))[3:7]:
                print("   ", line[:200])
    return bool(differing)


def main(action, folder, pattern=""):
    """Store or compare the results of the commands whose names match, and return the exit status."""
    store = Path(folder).resolve()
    if action == "store" and not store.exists():
        store.mkdir(parents=True)
        write_generated_stocks(store / "stocks")
    commands = COMMANDS | commands_on_outside_files() | commands_on_generated_stocks(store / "stocks")
    commands = {name: command for name, command in commands.items() if re.search(pattern, name)}
    changed = 0
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        shutil.copytree(ROOT / "examples", "examples")
        shutil.copytree(store / "stocks", "stocks")
        for file, text in INPUTS.items():
            Path(file).write_text(text)
        for name, command in commands.items():
            files = run(name, command)
            if action == "store":
                (store / name).mkdir(exist_ok=True)
                for file, content in files.items():
                    (store / name / file).write_bytes(content)
            else:
                changed += report_differences(name, store / name, files)
    print(f"{len(commands)} commands, of which {changed} changed")
    return 1 if changed or not commands else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
