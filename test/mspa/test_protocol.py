import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wsn_localization.mspa.analysis import Traffic, modelled_traffic
from wsn_localization.mspa.config import MspaConfig
from wsn_localization.mspa.protocol import run_clustering
from wsn_localization.simulation.fields import FieldConfig, simulate


@pytest.fixture(scope="module")
def network():
    return simulate()[0]


def test_alpha_one_makes_every_sensor_a_master(network):
    clustering = run_clustering(network, MspaConfig(alpha=1.0))
    assert len(clustering.masters) == len(network.ids)
    assert 0.9 < clustering.duration < 1


def test_infinite_alpha_keeps_masters_apart(network):
    masters = run_clustering(network, MspaConfig(alpha=math.inf)).masters
    assert not np.isin(network.links, masters).all(axis=1).any()


def test_a_larger_alpha_gives_fewer_masters(network):
    counts = [len(run_clustering(network, MspaConfig(alpha=a)).masters) for a in (1.5, 2, 3, 10)]
    assert counts == sorted(set(counts), reverse=True)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    nodes=st.integers(1, 60),
    seed=st.integers(0, 1000),
    alpha=st.sampled_from([1.0, 1.3, 2.0, 7.0, math.inf]),
    rule=st.sampled_from(["constant", "distance", "time"]),
)
def test_all_get_a_role_and_the_energy_model_counts_every_message(nodes, seed, alpha, rule):
    network, _ = simulate(FieldConfig(nodes, 30.0, 30.0, seed=seed))
    clustering = run_clustering(network, MspaConfig(alpha, rule, timer_seed=seed))
    figures = clustering.figures()
    assert figures["masters"] + figures["slaves"] + figures["border_nodes"] == nodes
    assert all(sensor.deadline == math.inf for sensor in clustering.sensors)
    counted = Traffic(clustering.sent, clustering.received)
    assert modelled_traffic(network, clustering.masters) == counted
