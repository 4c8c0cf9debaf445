import numpy as np
import pytest
from PIL import Image

from kf_estimator.errors import DataError
from kf_estimator.sensors.maps.map_file import read_map
from kf_estimator.sensors.maps.occupancy_map import OccupancyMap

DESCRIPTION = "image: map.img\nresolution: 5e-1\norigin: [1, 2, 0]\n"
PGM = b"P5\n# saved\n3 2\n255\n" + bytes([0, 205, 254, 254, 254, 254])


def room(origin=(0.0, 0.0, 0.0)):
    """Walls round a floor that spans 0.5 to 9.5 m in x and 0.5 to 4.5 m in y."""
    free = np.pad(np.ones((8, 18), dtype=bool), 1)
    return OccupancyMap(~free, free, 0.5, origin)


def load(folder, image=PGM, description=DESCRIPTION):
    (folder / "map.img").write_bytes(image)
    (folder / "map.yaml").write_text(description)
    return read_map(folder / "map.yaml")


def assert_top_left_is_a_wall_beside_an_unknown_cell(grid):
    assert grid.occupied.tolist() == [[0, 0, 0], [1, 0, 0]]
    assert grid.free.tolist() == [[1, 1, 1], [0, 0, 1]]
    assert grid.positions_of([1, 0]) == pytest.approx([1.25, 2.75])


@pytest.mark.parametrize(
    ("image", "extra"),
    [
        (PGM, ""),
        (b"P2 # a\r\n3 2\r\n10\r\n0 5 10 # b\r\n10 10 10", ""),
        (b"P5 3 2 1000\n" + np.array([0, 500] + [1000] * 4, ">u2").tobytes(), "mode: scale"),
        (b"P2 3 2 10 10 5 0 0 0 0", "negate: 1"),
        (PGM, "negate: '0'"),
        (b"P2 3 2 255 100 255 0 0 0 0", "mode: raw"),
    ],
)
def test_each_encoding_gives_the_same_map(tmp_path, image, extra):
    assert_top_left_is_a_wall_beside_an_unknown_cell(load(tmp_path, image, DESCRIPTION + extra))


def test_transparent_pixels_of_a_png_are_unknown(tmp_path):
    pixels = np.full((2, 3, 4), 255, dtype=np.uint8)
    pixels[0, 0, :3] = pixels[0, 1, 3] = 0
    Image.fromarray(pixels).save(tmp_path / "a.png")
    grid = load(tmp_path, (tmp_path / "a.png").read_bytes())
    assert_top_left_is_a_wall_beside_an_unknown_cell(grid)


@pytest.mark.parametrize(
    ("image", "description", "message"),
    [
        (PGM[:-1], DESCRIPTION, "cut short"),
        (b"P5 90000 90000 255\n", DESCRIPTION, "more than 64,000,000 cells"),
        (b"P5 9000 9000 255\n", DESCRIPTION, "more than 64,000,000 cells"),
        (b"P5 3", DESCRIPTION, "damaged"),
        (b"junk", DESCRIPTION, "Cannot read the map image"),
        (PGM, DESCRIPTION.replace("map.img", "absent"), "no such file"),
        (PGM, "image: a", "needs the key 'resolution'"),
        (PGM, "a: [", "not valid YAML"),
        (PGM, "a: &a [*a]", "aliases"),
        (PGM, DESCRIPTION.replace("5e-1", "0"), "resolution is 0.0"),
        (PGM, DESCRIPTION.replace("2, 0", ".nan, 0"), "origin is nan"),
        (PGM, DESCRIPTION + "free_thresh: 0.9", "in order"),
        (PGM, DESCRIPTION + "mode: fancy", "mode is 'fancy'"),
        (PGM, DESCRIPTION + "negate: 2", "negate is 2, but must be 0 or 1"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(tmp_path, image, description, message):
    with pytest.raises(DataError, match=message):
        load(tmp_path, image, description)


def test_cells_and_positions_follow_a_turned_origin():
    grid = room((10.0, 0.0, np.pi / 2))
    assert grid.positions_of([0, 2]) == pytest.approx([9.75, 1.25])
    cells = grid.cells_of([[9.75, 1.25], [11.0, 1.0], [np.nan, 0.0], [1e300, 0.0]])
    assert cells[0].tolist() == [0, 2]
    assert grid.contains(cells).tolist() == [True, False, False, False]


def test_distances_are_to_the_nearest_wall():
    rows, columns = room().cells_of([[5.1, 1.75], [0.1, 0.1]]).T
    assert room().distance_field_m[rows, columns].tolist() == [1.5, 0.0]


def test_rays_agree_with_intersecting_every_occupied_cell():
    generator = np.random.default_rng(0)
    occupied = generator.random((30, 40)) < 0.02
    starts, bearings = generator.uniform(-5, 45, (500, 2)), generator.uniform(-4, 4, 500)
    directions = np.column_stack([np.cos(bearings), np.sin(bearings)])[:, None]
    corners = np.argwhere(occupied)[:, ::-1] - starts[:, None]
    crossings = np.stack([corners, corners + 1]) / directions
    enter, leave = crossings.min(axis=0).max(axis=-1).clip(0), crossings.max(axis=0).min(axis=-1)
    expected = np.where((enter < leave) & (enter <= 25), enter, np.inf).min(axis=1)
    ranges = OccupancyMap(occupied, ~occupied, 1.0).cast_rays(starts, bearings, 25.0)
    assert np.isfinite(expected).sum() > 50
    assert ranges == pytest.approx(expected, abs=1e-5)


def test_rays_along_the_axes_of_a_turned_map_reach_its_walls():
    ranges = room((0.0, 0.0, np.pi / 2)).cast_rays([-2.0, 3.0], np.arange(4) * np.pi / 2, 6.0)
    assert ranges == pytest.approx([1.5, np.inf, 2.5, 2.5], abs=1e-5)
