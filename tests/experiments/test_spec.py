import re

import pytest

from experiments.specs.loading import BUILT_IN, load_spec
from experiments.specs.overrides import parse_setting
from orchestrator import InputError


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("search.ga.populaton=3", "'search.ga.populaton'. Did you mean 'population'?"),
        ("variants.hrv_none.clasifier.model=knn", "Did you mean 'classifier'?"),
        ("search.method=gaa", "Did you mean 'ga'?"),
        ("repeats=0", "repeats: should be greater than or equal to 1, got 0"),
        ("repeats=true", "repeats: should be a valid integer"),
        ("search.ga.crossover=nan", "search.ga.crossover: should be a finite number"),
        ("classifier.scaling=zscor", "'none', 'minmax' or 'zscore'"),
        ("protocol.outer_folds=1", "at least 2"),
        ("search={min_features=5,max_features=3}", "max_features (3) is below min_features (5)"),
        ("search=3", "search should be a table"),
        ("search.features=[a", "is not a TOML value"),
        ("name=../up", "name: "),
        ("variants.x.data.source=simulated", "all variants read the same data"),
    ],
)
def test_a_bad_setting_is_named(setting, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_spec("paf_ga", dict([parse_setting(setting)]))


def test_set_wins_over_variants():
    spec = load_spec("paf_ga", {"classifier.scaling": "minmax"})
    assert {variant.classifier.scaling for variant in spec.resolved.values()} == {"minmax"}
    assert spec.resolved["hrn_none"].data.normalise_rate


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_written_spec_is_the_same_study(tmp_path, name, encoding):
    spec = load_spec(name, {"seed": 4, "data.source": "simulated"})
    (tmp_path / "spec.toml").write_text(spec.to_toml(), encoding=encoding)
    again = load_spec(tmp_path / "spec.toml")
    assert again.resolved == spec.resolved
    assert again.digest("data") == spec.digest("data")


def test_the_hash_follows_data_and_settings_but_not_repeats_or_execution():
    def digest(changes, data="data"):
        return load_spec("paf_ga", changes).digest(data)

    assert digest({}) == digest({"repeats": 3, "execution.placement": "split"})
    assert (
        len({digest({}), digest({}, "more"), digest({"seed": 1}), digest({"search.budget": 9})})
        == 4
    )


def test_a_database_may_be_named_in_capitals_unless_a_folder_is(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load_spec("paf_ga", {"data.source": "AFPDB"}).data.source == "afpdb"
    (tmp_path / "AFPDB").mkdir()
    assert load_spec("paf_ga", {"data.source": "AFPDB"}).data.source == str(tmp_path / "AFPDB")
