import pytest

import abm

SMALL = {"time.end": 1982, "scale.agents": 300}


def run(fish):
    return abm.run(abm.load("orange-roughy", SMALL), fish=fish, seed=1)


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        ("moove", "move"),
        ("mvoe", "move"),
        ("death_rate", "natural_mortality"),
        ("natural_mortalty", "natural_mortality"),
    ],
)
def test_a_near_miss_is_named(name, meant):
    fish = type("Own", (abm.OrangeRoughy,), {name: lambda self: 0})
    assert any(f"Own.{name}" in one and f"did you mean {meant}?" in one for one in run(fish).warnings)


def test_a_helper_that_is_called_is_no_miss():
    class Own(abm.OrangeRoughy):
        def moves(self):
            return self.age > 5

        def grow_older(self):
            self.moves()
            super().grow_older()

    assert not [one for one in run(Own).warnings if "did you mean" in one]


def test_an_init_as_mesa_teaches_it_is_refused_in_one_line(fishabm, tmp_path):
    text = "import abm\nclass Own(abm.OrangeRoughy):\n    def __init__(self, model):\n        super().__init__(model)\n"
    (tmp_path / "own.py").write_text(text)
    fishabm("run orange-roughy --fish own.py:Own").refused("Own.__init__", "*arguments")


def test_so_is_one_that_forgets_its_parent():
    class Own(abm.OrangeRoughy):
        def __init__(self, *arguments):
            self.boldness = 1

    with pytest.raises(abm.InputError, match="does not set the agent up"):
        run(Own)


def test_a_finished_study_is_not_taken_for_one_whose_code_has_changed(fishabm, tmp_path):
    (tmp_path / "own.py").write_text("import abm, beside_own\nclass Own(abm.OrangeRoughy):\n    pass\n")
    (tmp_path / "beside_own.py").write_text("K = 1\n")
    command = "project orange-roughy --fish own.py:Own --set scale.schools=1 --set time.end=2005 --replicates 1"
    command += " --seed 1 --jobs 1 --no-report --out x --resume"
    assert fishabm(command).status == 0 and "already finished" in fishabm(command).err
    (tmp_path / "beside_own.py").write_text("K = 2\n")
    fishabm(command).refused("--overwrite")
