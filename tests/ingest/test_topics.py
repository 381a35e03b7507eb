from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from mainswatch.errors import InputError
from mainswatch.ingest.topics import Routes, disjoint, subscriptions
from mainswatch.site.sensors import Sensor
from tests.support.sites import HRADEK, write_site

_TOPICS = ["/".join(t) for n in (1, 2, 3, 4) for t in product(["a", "b", "$c"], repeat=n)]
_FILTERS = st.lists(
    st.tuples(st.lists(st.sampled_from(["a", "b", "$c", "+"]), max_size=3), st.booleans()).map(
        lambda parts: "/".join(parts[0] + ["#"] * parts[1]) or "#"
    ),
    min_size=1,
    max_size=5,
)


@settings(max_examples=150)
@given(_FILTERS)
def test_each_wanted_message_matches_exactly_one_subscription(filters):
    chosen = disjoint(filters)
    for topic in _TOPICS:
        matches = sum(topic_matches_sub(one, topic) for one in chosen)
        assert matches <= 1
        assert matches == 1 or not any(topic_matches_sub(one, topic) for one in filters)


@given(_FILTERS)
def test_routes_agree_with_paho(tmp_path, filters):
    sensors = {str(n): Sensor(kind="flow", topic=topic) for n, topic in enumerate(filters)}
    routes = Routes(write_site(tmp_path).model_copy(update={"sensors": sensors}))
    for topic in _TOPICS:
        expected = [str(n) for n, one in enumerate(filters) if topic_matches_sub(one, topic)]
        assert sorted(routes.sensors(topic)) == expected


def test_only_overlapping_filters_are_widened():
    assert disjoint(["a/+/c", "a/b/+", "x/y", "x/z", "k/#", "k/1"]) == [
        "a/+/+",
        "k/#",
        "x/y",
        "x/z",
    ]


def test_the_default_prefix_is_taken_whole_but_only_if_used(tmp_path):
    assert subscriptions(write_site(tmp_path, HRADEK)) == ["mainswatch/#"]
    own = '[mqtt]\ntopics = ["w/#"]\n[sensors.q]\nkind = "flow"\ntopic = "v3/q"'
    assert subscriptions(write_site(tmp_path, own)) == ["v3/q", "w/#"]


@pytest.mark.parametrize(
    ("lines", "complaint"),
    [
        ('url = "http://host"', "mqtt.url: must look like"),
        ('url = "mqtt://host:99999"', "mqtt.url: must look like"),
        ('url = "mqtt://me:secret@host"', "mqtt.url: give the account as"),
        ('url = "mqtt://host"\nca_file = "ca.pem"', "mqtt.url: must begin with mqtts"),
        ('url = "mqtt://host"\npassword = "x"', "mqtt.username: is required"),
        ('url = "mqtt://host"\nlisten = "127.0.0.1:1"', "mqtt.listen: is for the embedded"),
        ('listen = "0.0.0.0:1883"', "mqtt.password: is required"),
        ('listen = "0.0.0.0:1883"\npassword = ""', "mqtt.password: is empty"),
        ('share_group = "g"', "mqtt.share_group: needs an external broker"),
        ('topics = ["a/#/b"]', "must come last"),
        ('topics = ["a+"]', "a whole level"),
        ('topics = ["$share/g/a"]', "set mqtt.share_group"),
    ],
)
def test_settings_are_refused_before_anything_connects(tmp_path, lines, complaint):
    with pytest.raises(InputError, match=complaint):
        write_site(tmp_path, f"[mqtt]\n{lines}")
