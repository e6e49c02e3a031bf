import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from wsn_localization.core.errors import LocalizationError
from wsn_localization.simulation.gazebo.names import SCENERY, ModelFilter, model_name


@settings(derandomize=True, deadline=None)
@given(
    st.text(st.characters(min_codepoint=1, blacklist_categories=["Cs"]), min_size=1)
    | st.text("_x20 ", min_size=1)
)
@example("world")
@example("walls")
@example("__model__")
@example("\U0010ffff")
def test_any_id_has_a_name_that_gazebo_takes_and_that_leads_back(node_id):
    name = model_name(node_id)
    assert re.fullmatch(r"\w+", name, re.ASCII)
    assert name not in ("world", *SCENERY)
    assert not name.startswith("__")
    assert ModelFilter(".*").node_id(name) == node_id


def test_plain_ids_keep_their_name():
    assert [model_name(name) for name in ("n007", "robot_1", "0010")] == ["n007", "robot_1", "0010"]


def test_a_pattern_matches_whole_names_and_its_group_is_the_id():
    assert ModelFilter(r"uwb_(\d+)").node_id("uwb_12") == "12"
    assert ModelFilter(r"uwb_\d+").node_id("uwb_12") == "uwb_12"
    assert ModelFilter(r"uwb_\d+").node_id("uwb_12_stand") == ""
    assert ModelFilter(r"uwb_(\d+)|robot\d").node_id("robot1") == "robot1"
    with pytest.raises(LocalizationError, match="regular expression"):
        ModelFilter("*")
