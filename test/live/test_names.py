import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wsn_localization.core.errors import LocalizationError
from wsn_localization.io.ids import id_of_token, topic_token
from wsn_localization.live.names import RobotTopics, topic_for


@given(st.text(min_size=1, max_size=20))
def test_any_id_gives_a_valid_name_that_reads_back(name):
    token = topic_token(name)
    assert re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", token)
    assert id_of_token(token) == name
    assert (
        RobotTopics("odometry_topics", ["{id}/odom"], "/wsn").robot(
            topic_for("/wsn/{id}/odom", name)
        )
        == name
    )


def test_odometry_topics_are_patterns_or_named():
    topics = RobotTopics("odometry_topics", ["/{id}/odom", "0x1A=/turtle/odom", "b=wheels"], "/")
    assert topics.robot("/r1/odom") == "r1"
    assert topics.robot("/turtle/odom") == "0x1A"
    assert topics.robot("/wheels") == "b"
    assert topics.robot("/r1/odom/raw") == topics.robot("/odom") == ""


@pytest.mark.parametrize("entry", ["/odom", "/{id}/{id}", "a=/{id}/odom", "/{id}/o-dom", "a="])
def test_an_entry_that_names_no_robot_is_refused(entry):
    with pytest.raises(LocalizationError, match="odometry_topics"):
        RobotTopics("odometry_topics", [entry], "/")
