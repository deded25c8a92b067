import pytest

from defeasible.config.profile import Engine, load_profile
from defeasible.rules.errors import InputError


@pytest.mark.parametrize("engine", Engine)
def test_each_engine_has_a_profile(engine):
    profile = load_profile(engine.value)
    assert profile.engine is engine
    assert profile.beam_args


@pytest.mark.parametrize(
    ("beam_name", "name"), [("DirectRunner", "local"), ("FlinkRunner", "flink"), ("Spark", "spark")]
)
def test_beams_names(beam_name, name):
    assert load_profile(beam_name) == load_profile(name)


def test_a_file_is_laid_over_the_shipped_profile(tmp_path):
    path = tmp_path / "mine.yaml"
    path.write_text("""
        engine: flink
        options:
          --flink_master: master:8081
          experiments: [a, b]
          labels: {team: 007}
    """)
    args = load_profile(path).beam_args
    assert [arg for arg in args if "flink_master" in arg] == ["--flink_master=master:8081"]
    assert "--flink_version=1.20" in args
    assert args[-3:] == ("--experiments=a", "--experiments=b", '--labels={"team": "007"}')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("options: {}", "needs the key `engine`"),
        ("engine: hadoop", "mine.yaml:1:1: `engine` is `hadoop`"),
        ("engine: spark\noption: {}", "mine.yaml:2:1: unknown key `option`. Did you mean"),
        ("engine: spark\noptions: [--a=1]", "`options` must be a mapping"),
        ("engine: spark\noptions:\n  parallelism:", "`parallelism` has no value"),
    ],
)
def test_a_bad_file(tmp_path, text, message):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_profile(tmp_path / "mine.yaml")


def test_a_misspelt_name():
    with pytest.raises(InputError, match="Did you mean `spark`"):
        load_profile("sprak")
