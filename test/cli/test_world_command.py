from wsn_localization import io
from wsn_localization.cli.main import main


def test_a_world_comes_with_the_files_that_the_merger_needs(tmp_path, capsys):
    assert main(["world", str(tmp_path), "--scene", "hall", "--antennas", "2"]) == 0
    assert io.read_points(tmp_path / "anchors.csv").positions[2].tolist() == [15, 10, 3]
    assert list(io.read_antennas(tmp_path / "antennas.csv")) == ["robot0_a", "robot0_b"]
    assert str(tmp_path / "world.sdf") in capsys.readouterr().out
