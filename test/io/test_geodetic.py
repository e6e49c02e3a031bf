"""Anchors in latitude and longitude, and outputs in both forms."""

import csv

import numpy as np
import pytest

from wsn_localization import io
from wsn_localization.cli.main import main
from wsn_localization.core.errors import LocalizationError

pyproj = pytest.importorskip("pyproj")
GEOD = pyproj.Geod(ellps="WGS84")


def place(start, east, north):
    """Walk along the ellipsoid, which checks the ENU frame by another method."""
    longitude, latitude, _ = GEOD.fwd(
        start[1], start[0], np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    )
    return latitude, longitude


@pytest.mark.parametrize("start", [(48.1, 11.5), (-33.9, -70.6), (10, 179.9999)])
@pytest.mark.parametrize("suffix", ["csv", "yaml", "json"])
def test_a_tag_gets_both_forms_and_the_output_loads_back(tmp_path, start, suffix):
    corners = np.array([(0, 0), (60, 0), (60, 40), (0, 40)])
    rows = [(k, *place(start, *xy), np.hypot(*(xy - [20, 15]))) for k, xy in enumerate(corners)]
    anchors, log, output = (tmp_path / name for name in ("a.csv", "r.csv", f"out.{suffix}"))
    anchors.write_text("Name,Lat (°),Lng\n" + "".join(f"A{k},{a},{b}\n" for k, a, b, _ in rows))
    log.write_text("from,to,range\n" + "".join(f"T,A{k},{r}\n" for k, _, _, r in rows))
    assert main(["solve", str(log), "--anchors", str(anchors), "-o", str(output)]) == 0
    again = io.read_anchors(output)
    assert again.positions[again.ids.index("T"), :2] == pytest.approx([20, 15], abs=0.01)
    assert (again.origin.latitude, again.origin.longitude) == pytest.approx(start, abs=1e-8)
    if suffix == "csv":
        tag = list(csv.DictReader(output.read_text().split()))[-1]
        found = float(tag["latitude"]), float(tag["longitude"])
        assert found == pytest.approx(place(start, 20, 15), abs=1e-7)


def test_local_and_geodetic_are_inverses_and_keep_nan():
    origin = io.GeodeticOrigin(61.5, -149.9, 812.0)
    positions = np.random.default_rng(0).uniform(-5000, 5000, (50, 3))
    places = origin.to_geodetic(positions)
    np.testing.assert_allclose(origin.to_local(places), positions, atol=1e-5)
    found = io.GeodeticOrigin.behind(places[0], positions[0])
    np.testing.assert_allclose(found.to_local(places), positions, atol=1e-4)
    assert np.isnan(origin.to_geodetic(np.full((1, 3), np.nan))).all()


def test_altitude_is_z_above_the_first_anchor(tmp_path):
    (tmp_path / "a.csv").write_text(
        "id,lat,lon,alt\na,48,11,500\nb,48.0001,11,503\nc,48,11.0001,\n"
    )
    anchors = io.read_anchors(tmp_path / "a.csv", dim=2)
    assert anchors.heights == pytest.approx({"a": 0, "b": 3}, abs=1e-3)


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("id,lat,lon\na,4807.038,1131.0\n", "", "row 2: .* not in degrees"),
        ("id,lat,lon\na,48,11\nb,-48,11\n", "", "row 3: .* km from the first"),
        ("id,lat,lon\na,48,11\n", "x=lon,y=lat", "'lon' is in degrees, so it cannot be x"),
    ],
)
def test_degrees_are_never_misread(tmp_path, content, columns, message):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(LocalizationError, match=message):
        io.read_anchors(tmp_path / "a.csv", io.FileConfig(columns=columns))
