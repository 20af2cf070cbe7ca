import json
import re
import shlex
import subprocess
import sys
from unittest.mock import Mock

import pytest
from PIL import Image

from uav_secure_agents.episodes.target import Target
from uav_secure_agents.learning import training
from uav_secure_agents.learning.runs import Run, claim_folder
from uav_secure_cli.main import main

BRIEF = "--set flight_time_s=10 --set goal_m=-150,-100"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def run(command, status=0):
        monkeypatch.setattr(sys, "argv", ["uav-secure", *command.split()])
        with pytest.raises(SystemExit) as ending:
            main()
        output = capsys.readouterr()
        assert ending.value.code == status, output.err
        return json.loads(output.out) if "--json" in command and not status else output

    return run


def test_help_imports_no_library():
    code = (
        "import sys, atexit; heavy = {'numpy', 'numba', 'gymnasium', 'pydantic', 'torch', 'matplotlib'};"
        "atexit.register(lambda: print(heavy & set(sys.modules))); import uav_secure_cli.__main__"
    )
    output = subprocess.check_output([sys.executable, "-c", code, "--help"], text=True)
    assert all(name in output for name in ("solve", "train", "evaluate", "render", "paper", "sweep"))
    assert output.endswith("set()\n")


def test_every_command_takes_controls_and_a_run_repeats_them(run):
    how = f"--scenario paper {BRIEF} --controls power,move"
    tiny = "--steps 8 --hyper envs=2 --hyper rollout=4 --hyper batch=8"
    first = run(f"train {how} {tiny} --out a --json")
    assert "--env UAVSecureGeneral-v0" in first["command"] and "--controls move,power" in first["command"]
    words = " ".join(word.replace(" ", "") for word in shlex.split(first["command"])[1:])
    assert run(f"{words} --out b --json")["secrecy_rate"] == first["secrecy_rate"]
    assert "controls was" in run("train --resume --out a --controls move,split", 2).err
    scored = run("evaluate greedy a random --no-bound --json")
    assert all("Controls: move, power" in it["notes"][0] for it in scored["policies"])
    drawn = run(f"render greedy {how} --json")
    assert drawn["secrecy_rates"]["greedy"] == scored["policies"][0]["secrecy_rate"]
    varied = run(f"curve random {how} --vary mean_power_dbm=0,3 --no-bound --json")
    assert "Controls: move, power" in varied["notes"][0]
    assert "unknown control" in run("evaluate random --controls pwer", 2).err


def test_solve_prints_the_rate_the_bound_and_the_gap(run, tmp_path):
    (tmp_path / "s.toml").write_text("FLIGHT_TIME_S = 50")
    result = run("solve s.toml --set flight_time_s=110 --set eves_m=(100,0) --json")
    assert result["secrecy_rate"] == pytest.approx(2.13284, rel=1e-4) and result["converged"]
    assert result["proven_gap"] == result["upper_bound"] / result["secrecy_rate"] - 1
    assert "Proven gap" in run("solve low-energy --method newton").out
    gaps = [run(f"solve --method newton --effort {effort} --json")["proven_gap"] for effort in (0.1, 3)]
    assert 0 < gaps[1] < gaps[0]
    assert "effort must be" in run("solve --effort 0", 2).err


def test_a_saved_plan_is_scored(run, tmp_path):
    run("solve low-energy --out p.csv --out p.json --out p.png")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    for arguments in ("p.json", "p.csv p.json", "p.csv --scenario low-energy"):
        assert run(f"evaluate {arguments} --json")["policies"][0]["score"] == pytest.approx(1, rel=1e-5)
    assert "energy: first over" in run("evaluate p.csv --set energy_budget_j=5800", 2).err
    assert "already exists" in run("solve --out p.csv", 2).err


def test_evaluate_names_a_scenario_once_and_gives_one_latex_table(run, tmp_path):
    (tmp_path / "s.toml").write_text("flight_time_s = 10\ngoal_m = [-150, -100]")
    command = "evaluate straight-line --scenario s.toml --set mass_kg=3"
    shown = run(f"{command} --latex t.tex").out
    assert shown.startswith("UAVSecure-v0, s.toml, mass_kg=3\n") and "goal_m" not in shown
    assert shown.count("s.toml") == shown.count("UAVSecure") == 1
    assert run(f"{command} --latex -").out == (tmp_path / "t.tex").read_text()
    assert "Upper bound & 100.00 " in run(f"{command} --latex - --columns bound").out
    for flags, cause in {
        "--latex t.tex": "already exists",
        "--latex - --json": "both be printed",
        "--latex u.tex --out u.tex": "both write",
        "--columns rate": "not given",
        "--latex - --columns rat": "did you mean",
    }.items():
        assert cause in run(f"{command} {flags}", 2).err


def test_train_evaluate_and_render(run, tmp_path):
    (tmp_path / "mine.py").write_text("def act(obs):\n    print('thinking')\n    return [0, 0, -0.5, 0]\n")
    trained = run(f"train {BRIEF} --steps 100 --hyper envs=2 --json")
    assert run(f"train --resume --out {trained['out']} --json") == trained
    result = run(f"evaluate PPO={trained['out']} mine:act runs oracle --out r.html --json")
    assert [policy["name"] for policy in result["policies"]] == ["PPO", "mine:act", "runs", "oracle"]
    assert result["policies"][0]["score"] == pytest.approx(trained["share_of_oracle"], rel=1e-5)
    amended = run(f"evaluate {trained['out']} --set noise_dbm=-90 --json")["target"]["scenario"]
    assert (amended["flight_time_s"], amended["noise_dbm"]) == (10, -90)
    assert (
        "settings: steps was 100, not 400" in run(f"train --resume --out {trained['out']} --steps 400", 2).err
    )
    run(f"train {BRIEF} --steps 200 --hyper envs=2")
    assert "not seeds of one method" in run("evaluate runs", 2).err
    table = run(f"evaluate [bold]x=straight-line {BRIEF}").out
    assert "[bold]x" in table and "Upper bound" in table and "Proven gap" in table
    for name, frames in (("f.png", 1), ("f.gif", 21)):
        run(f"render {trained['out']} oracle --out {name}")
        with Image.open(name) as picture:
            assert getattr(picture, "n_frames", 1) == frames


def test_a_dynamic_report_has_the_three_references_and_says_which_is_which(run):
    rows = run(f"evaluate ppo-dynamic {BRIEF} --scenario paper --episodes 2 --json")["policies"]
    kinds = {
        "ppo-dynamic": "causal",
        "open-loop": "open-loop",
        "replanner": "causal",
        "oracle": "clairvoyant",
    }
    assert {row["name"]: row["knowledge"] for row in rows} == kinds


def test_paper_and_sweep(run, tmp_path):
    assert len(run("paper --only rate-by-power --json")["results"]["rate-by-power"]) == 32
    (tmp_path / "s.json").write_text('{"baselines": ["straight-line"], "scenarios": ["paper"]}')
    assert run("sweep s.json --json")["done"] == run("sweep s.json --json")["kept"] == ["paper/straight-line"]
    (tmp_path / "blocked").mkdir(), (tmp_path / "blocked" / "paper").touch()
    assert "Failed: paper/straight-line" in run("sweep s.json --out blocked", 1).err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("solve papr", "did you mean 'paper'"),
        ("solve missing.toml", "cannot be read"),
        ("solve --set flight_time_s=90", "needs at least 100 s"),
        ("solve --set altitud_m=5", "did you mean 'altitude_m'"),
        ("solve --set altitude_m", "FIELD=VALUE"),
        ("solve --set altitude_m=true", "boolean"),
        ("solve --set altitude_m=NaN", "finite"),
        ("solve --set altitude_m=1,5", "altitude_m"),
        ("solve --set slot_s=1 --set slot_s=2", "given twice"),
        ("solve --method newtn", "did you mean 'newton'"),
        ("solve --out plan.xlsx", ".json or .csv"),
        ("train --steps many", "--steps"),
        ("train --resume", "--out"),
        ("train --hyper log_std=-200,-200", "log_std"),
        ("train --range flight_time_s=1e308", "flight_time_s"),
        ("train --env UAVSecureRandom-v0 --set altitude_m=80", "draws its scenarios"),
        ("train --resume --out absent", "holds no run"),
        ("train --range eves=2 --env UAVSecure-v0", "UAVSecureRandom-v0"),
        ("evaluate runs/absent", "no such file"),
        ("evaluate .", "policy.json"),
        ("evaluate absent.zip", "no such file"),
        ("evaluate oracle oracle", "two policies"),
        ("evaluate oracle --suite tets", "did you mean 'test-v1'"),
        ("evaluate oracle --suite test --episodes 3", "a suite fixes"),
        ("evaluate oracle --suite test --env UAVSecureDynamic-v0", "UAVSecureRandom-v0"),
        ("evaluate oracle --vecnormalize a.pkl", "0 .zip"),
        ("evaluate oracle --out r.pdf", ".html"),
        ("render oracle --episode 5", "--episode"),
        ("render oracle --out a.bmp", ".png"),
        ("paper --only rate-tabel", "did you mean 'rate-table'"),
        ("sweep absent.toml", "cannot be read"),
    ],
)
def test_a_mistake_gives_its_cause_and_status_2(run, command, cause):
    output = run(command, 2)
    assert cause in output.err and output.out == ""


def test_a_plan_is_not_scored_in_another_policys_scenario(run, tmp_path):
    (tmp_path / "lr=1").mkdir()
    rate = run("solve --set altitude_m=60 --out lr=1/p.json --out lr=1/p.csv --json")["secrecy_rate"]
    assert "altitude_m was 60.0, not 100.0" in run("evaluate ppo-paper lr=1/p.json", 2).err
    rows = run("evaluate lr=1/p.json mine=lr=1/p.json a=b=lr=1/p.csv c=d=oracle --json")["policies"]
    assert [row["name"] for row in rows] == ["lr=1/p.json", "mine", "a=b", "c=d"]
    assert [row["secrecy_rate"] for row in rows] == pytest.approx([rate] * 4, rel=1e-5)
    for command in ("evaluate lr=1/p.csv", "evaluate lr=1/p.json --scenario paper"):
        assert re.search("^warning: .*another scenario", run(command).err, re.M)


@pytest.mark.parametrize("error", [MemoryError(), RuntimeError("DefaultCPUAllocator: can't allocate memory")])
def test_running_out_of_memory_is_a_message(run, error, monkeypatch):
    monkeypatch.setattr("uav_secure_baselines.solve", Mock(side_effect=error))
    assert "error: out of memory" in run("solve", 2).err


def test_curve(run, tmp_path):
    points = run(f"curve naive-split {BRIEF} --vary mean_power_dbm=-10,0 --out c.pdf --out c.csv --json")[
        "points"
    ]
    assert [it["policy"] for it in points[::2]] == ["upper bound", "oracle", "naive-split"]
    assert points[3]["secrecy_rate"] == run(f"solve {BRIEF} --json")["secrecy_rate"]
    assert (tmp_path / "c.pdf").read_bytes().startswith(b"%PDF")
    assert "[[50,0]]" in run(f"curve random {BRIEF} --vary eves_m=[[50,0]],[[200,0]]").out
    assert "c.csv" in run("curve random --vary mass_kg=1,2 --out c.csv", 2).err


@pytest.mark.parametrize("command", ["", "solve", "train", "evaluate", "curve", "render", "paper", "sweep"])
def test_help_is_whole_and_names_no_python_type(run, command):
    text = run(f"{command} --help").out
    assert not re.search(r"<\w|list\[|[a-z]\.\.\.$|[a-z]-$", text, re.M)
    assert "--set" not in text or "fields" in text


def test_fields_lists_what_set_takes(run):
    assert re.search(r'mean_power_dbm +0.0.*"sum" +the sum', run("fields").out, re.S)


def test_a_table_fits_100_columns(run):
    lines = run(f"evaluate {'long-name-' * 9}=random straight-line {BRIEF}").out.splitlines()
    assert max(map(len, lines)) <= 100 and any("decision" in line for line in lines)


def masts(count):
    return [{"centre_m": (30 * i, 60), "radius_m": 3, "name": f"mast ({i})"} for i in range(count)]


def blocks(count):
    footprints = [[(20, y), (50, y), (50, y + 9), (20, y + 9)] for y in range(0, 20 * count, 20)]
    return {"model": "buildings", "buildings": [{"footprint_m": it, "height_m": 30} for it in footprints]}


@pytest.mark.parametrize(
    ("fields", "by_file"),
    [
        ({"no_fly": masts(1), "channel": blocks(1), "headroom_m": 0}, False),
        ({"no_fly": masts(9)}, True),
        ({"eves_m": [], "objective": "sum"}, False),
        ({"channel": blocks(3)}, True),
        ({"channel": blocks(1) | {"source": "gone.geojson", "origin_latlon": (31, 120)}}, True),
    ],
)
def test_a_recorded_command_names_the_very_same_run(fields, by_file, tmp_path, monkeypatch):
    made = Run.create(Target.create(scenario=fields), None, None, None, 500, 3)
    monkeypatch.chdir(claim_folder(tmp_path, made, resume=False, overwrite=False))
    monkeypatch.setattr(training, "carry_out", carry_out := Mock(side_effect=SystemExit))
    monkeypatch.setattr(sys, "argv", shlex.split(json.loads((tmp_path / "run.json").read_text())["command"]))
    with pytest.raises(SystemExit):
        main()
    assert carry_out.call_args.args[0] == made and ("run.json" in sys.argv) == by_file


def test_a_run_on_ranges_gives_no_scenario(run, tmp_path):
    made = Run.create(Target.create("UAVSecureRandom-v0"), None, None, None, 500, 3)
    claim_folder(tmp_path, made, resume=False, overwrite=False)
    assert "this run has no fixed scenario" in run("solve run.json", 2).err


def test_several_bobs_from_solving_to_scoring_and_drawing(run, tmp_path):
    flags = f"{BRIEF} --set slot_s=2 --set bobs_m=[[-190,-120],[-140,-150]] --set bob_weights=1,2"
    solved = run(f"solve {flags} --no-bound --out plan.csv --out plan.png --json")
    assert solved["secrecy_rate"] == pytest.approx(min(solved["bob_rates"][0], 2 * solved["bob_rates"][1]))
    scored = run(f"evaluate plan.csv tour {flags} --no-bound --out report.html --json")
    plan, tour = scored["policies"]
    assert plan["score"] == pytest.approx(1, rel=1e-5) and 0.7 < tour["score"] < 1.0001 and not plan["notes"]
    assert plan["bob_rates"] == pytest.approx(solved["bob_rates"], rel=1e-5)
    assert f"<td>{plan['bob_rates'][1]:.4f}</td>" in (tmp_path / "report.html").read_text()
    assert "it serves one Bob" in run(f"render ppo-city --scenario paper {flags}", 2).err
    curved = run(f"curve straight-line {flags} --vary objective=min,sum --no-bound --json")
    least, total = (it["secrecy_rate"] for it in curved["points"] if it["policy"] == "straight-line")
    assert total > 2 * least > 0
