import pytest

from mainswatch.errors import InputError
from mainswatch.models.demand.profile_file import load_profile, profile_text


def changed(tmp_path, text):
    path = tmp_path / "mine.toml"
    path.write_text(f'based_on = "czech"\n{text}')
    return load_profile(path)


@pytest.mark.parametrize("name", ["czech", "dutch"])
def test_a_printed_profile_reads_back_the_same(tmp_path, name):
    profile = load_profile(name)
    (tmp_path / "copy.toml").write_text(profile_text(profile), encoding="utf-16")
    assert load_profile(tmp_path / "copy.toml").model_dump() == profile.model_dump()


def test_the_czech_profile_adds_up():
    assert load_profile().person_litres == pytest.approx(88.6)


def test_a_file_may_hold_only_its_changes(tmp_path):
    profile = changed(tmp_path, "[litres_per_person_day]\nshower = 40.7\nbath = 0")
    assert profile.person_litres == pytest.approx(88.6 + 10 - 2.4)
    assert "bath" not in profile.scaled_fittings()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[fittings.toilet]\nusse = 3", "fittings.toilet.usse: unknown key. Did you mean 'uses'"),
        ("[fittings.bath]\nowned = 36", "fittings.bath.owned: must be less than or equal to 1"),
        ("[fittings.bath]\nowned = 0", "litres_per_person_day.bath: is over 100 times"),
        ("[households.single]\nshare = 0.5", "households: the shares add up to 1.21"),
        ("[households.single]\nchildren = 0.5", "households.single.people: children"),
        ("[litres_per_person_day]\nshover = 1", "no such fitting. Did you mean 'shower'"),
        ("[buildings.inn]\nkitchn = 1", "buildings.inn.kitchn: no such room. Did you mean"),
        ("[rooms.office]\nworking_hours = [[9, 8, 1]]", "the hours must be in order"),
        ("[rest_day]\npeak_share = 1", "rest_day.peak_share: with asleep_share"),
        ("[pulses]\nworking_pattern = [1, 2]", "pulses.working_pattern: has too few items"),
        ("format = 2", "format: must be 1"),
        ("[fittings.bath]\nuses = 0,5", "Write numbers with a decimal point"),
    ],
)
def test_mistakes_are_named_with_their_place(tmp_path, text, message):
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        changed(tmp_path, text)


def test_an_unknown_profile_lists_the_known():
    with pytest.raises(InputError, match="czech, dutch"):
        load_profile("german")
