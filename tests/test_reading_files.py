import csv
import gzip
import zipfile

import numpy as np
import polars as pl
import pyogrio.raw
import pyproj
import pytest
import shapely
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from erm_gym import InputError
from erm_gym.records import limits
from erm_gym.records.formats import delimited, open_table
from erm_gym.records.options import ReadOptions
from erm_gym.records.sites import read_sites
from exports import HEADER, assert_read_as, dropped, made_up_calls, read, write_csv, write_geojson

CALLS = made_up_calls()
TITLES = [["Calls for service, by time and location"], ["Exported", "2020-01-05"], []]


@settings(max_examples=25)
@given(
    separator=st.sampled_from(",;\t|~"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    case=st.sampled_from([str.upper, str.title, lambda name: f" {name}  "]),
    point=st.sampled_from(".,"),
    titles=st.booleans(),
    blanks=st.booleans(),
)
def test_text_as_people_save_it(tmp_path_factory, separator, encoding, line_end, quoting, case, point, titles, blanks):
    rows = [[c.time, *(str(x).replace(".", point) for x in c[1:]), "Rue Hélène, 4; rear"] for c in CALLS]
    rows[5:5] = [[], ["", "", "", ""]] * blanks
    rows = [*TITLES * titles, map(case, ["call time", "latitude", "longitude", "street"]), *rows]
    path = tmp_path_factory.mktemp("text") / "calls.csv"
    found = read(write_csv(path, rows, encoding, delimiter=separator, lineterminator=line_end, quoting=quoting))
    assert_read_as(found, CALLS)
    assert not dropped(found)
    assert any("not UTF-8" in note for note in found.report.notes) == (encoding == "cp1252")


@settings(max_examples=25)
@given(st.lists(st.tuples(*[st.text('a,"\n é', max_size=3)] * 2), max_size=12), st.sampled_from([30, 100, 10**6]))
def test_cells_and_lines_are_those_written_however_the_file_is_cut(tmp_path_factory, cells, part):
    rows = [[f"row{index}", *pair] for index, pair in enumerate([("b", "c")] * 3 + cells * 4)]
    path = write_csv(tmp_path_factory.mktemp("text") / "a.csv", [["name", "lat", "lon"], *rows])
    with pytest.MonkeyPatch.context() as patch, open_table(path, ReadOptions()) as table:
        patch.setattr(delimited, "_PART_CHARACTERS", part)
        found = table.load(["name", "lat", "lon"], None).rows()
    lines = path.read_text().split("\n")
    assert [list(row[2:]) for row in found] == [[cell.strip() or None for cell in row] for row in rows]
    assert all(lines[row[0] - 1].startswith(f"{row[2]},") for row in found)


def write_workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "m/d/yy h:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number + 2, 1, row)
    return path


def write_layer(path, crs):
    project = pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    points = shapely.to_wkb(shapely.points([project(c.longitude, c.latitude) for c in CALLS]))
    times = np.array([str(c.time) for c in CALLS], object)
    pyogrio.raw.write(path, points, [times], ["time"], crs=crs, geometry_type="Point")
    return path


def pack(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def plain(folder):
    return write_csv(folder / "plain.csv", [HEADER, *CALLS]).read_bytes()


def saved(path, content):
    path.write_bytes(content)
    return path


def parquet(folder, zone=None, geometry=False):
    frame = pl.DataFrame(CALLS, HEADER, orient="row").with_columns(pl.col("time").dt.replace_time_zone(zone))
    if geometry:
        frame = frame.select("time", geometry=pl.Series([shapely.Point(c[:0:-1]).wkb for c in CALLS]))
    frame.write_parquet(folder / "calls [1].parquet")
    return folder / "calls [1].parquet"


def zipped_shapefile(folder):
    write_layer(folder / "calls.shp", "EPSG:2274")
    return pack(folder / "a.zip", {f"../Export/{file.name}": file.read_bytes() for file in folder.glob("calls.*")})


FORMATS = {
    "gz": lambda f: saved(f / "a.csv.gz", gzip.compress(plain(f))),
    "zip": lambda f: pack(f / "a.zip", {"x/a.csv": plain(f), "__MACOSX/x/._a.csv": b"\0", "README.txt": "Hello"}),
    "text named xls": lambda f: saved(f / "a.XLS", plain(f)),
    "xlsx": lambda f: write_workbook(f / "a.xlsx", {"About": TITLES, "Data": [*TITLES, HEADER, *CALLS]}),
    "parquet": parquet,
    "parquet with a zone": lambda f: parquet(f, "America/Chicago"),
    "geoparquet": lambda f: parquet(f, geometry=True),
    "geojson": lambda f: write_layer(f / "a.geojson", "EPSG:4326"),
    "shapefile": lambda f: write_layer(f / "a.shp", "EPSG:4326"),
    "projected shapefile in a zip": zipped_shapefile,
    "projected geopackage": lambda f: write_layer(f / "a.gpkg", "EPSG:32616"),
    "geopackage in a gz": lambda f: saved(
        f / "a.gz", gzip.compress(write_layer(f / "a.gpkg", "EPSG:4326").read_bytes())
    ),
}


@pytest.mark.parametrize("write", FORMATS.values(), ids=FORMATS)
def test_every_format_gives_the_same_calls(tmp_path, write):
    assert_read_as(read(write(tmp_path)), CALLS)


@pytest.mark.parametrize("kind", ["gz", "zip", "xlsx", "parquet", "geojson", "projected geopackage"])
@pytest.mark.parametrize("kept", [0.001, 0.5])
def test_a_file_cut_short_is_refused(tmp_path, kind, kept):
    path = FORMATS[kind](tmp_path)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=path.suffix):
        read(path)


def test_a_workbook_names_its_own_row_numbers_and_asks_which_sheet(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", {"2019": [HEADER, CALLS[0][:1], *CALLS], "2020": [HEADER, *CALLS[:9]]})
    with pytest.raises(InputError, match=r"'2019', '2020'.*--sheet"):
        read(path)
    assert dropped(read(path, sheet=["2019"])) == {"no position": [4]}


def test_of_two_sheets_that_differ_only_in_punctuation_the_named_one_is_read(tmp_path):
    path = write_workbook(tmp_path / "a.xlsx", {"1-12": [HEADER, *CALLS[:9]], "11-2": [HEADER, *CALLS]})
    assert_read_as(read(path, sheet=["11-2"]), CALLS)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(("cp1252", name) for name in ("Caserne Côte-des-Neiges", "Niño", "Café", "Töölö", "Conceição")),
        ("cp1251", "Подстанция скорой помощи"),
        ("gb18030", "北京急救中心"),
    ],
)
def test_names_survive_windows_encodings(tmp_path, encoding, name):
    rows = [["name", "lat", "lon"], *([f"{name} {n}", 36.1, -86.7] for n in range(4))]
    sites = read_sites(write_csv(tmp_path / "a.csv", rows, encoding), ReadOptions().about("depots"))
    assert sites.names[0] == f"{name} 0"
    assert encoding in " ".join(sites.report.notes)


@pytest.mark.parametrize("separator", ", :#")
def test_plain_ascii_is_read_without_a_remark(tmp_path, separator):
    path = write_csv(tmp_path / "a.txt", [["lat", "lon"], *(call[1:] for call in CALLS)], delimiter=separator)
    sites = read_sites(path, ReadOptions().about("hospitals"))
    assert sites.degrees.tolist() == [list(call[1:]) for call in CALLS]
    assert not any("UTF-8" in note for note in sites.report.notes)


@pytest.mark.parametrize("cell", ["a\0b", "12 Main St, Apt 4, Nashville, TN, USA"], ids=["a null", "an address"])
@pytest.mark.parametrize("titles", [[], [["Calls"]], TITLES])
def test_odd_cells_do_not_hide_the_separator(tmp_path, titles, cell):
    rows = [*titles, [*HEADER, "note"], *([*call, cell] for call in CALLS)]
    assert_read_as(read(write_csv(tmp_path / "a.csv", rows, delimiter=";")), CALLS)


def test_an_open_quotation_mark_does_not_swallow_rows(tmp_path):
    lines = [f"{c.time},{c.latitude},{c.longitude},Main St" for c in CALLS]
    lines[110] = lines[110].replace("Main", '"Main')
    with pytest.raises(InputError, match=r"Line 112 .* quotation mark"):
        read(saved(tmp_path / "a.csv", "\n".join(["time,lat,lon,street", *lines]).encode()))


def test_a_row_with_shifted_cells_is_dropped(tmp_path):
    rows = [["street", *HEADER], ["4 Main St", "rear", *CALLS[0]], *(["Main St", *call] for call in CALLS)]
    assert dropped(read(write_csv(tmp_path / "a.csv", rows))) == {"more cells than the header": [2]}


def test_a_feature_that_gdal_would_skip_is_refused(tmp_path):
    path = write_geojson(tmp_path / "a.json", [{"type": "Point", "coordinates": [-86.7, 36.1]}] * 3, [{}] * 3)
    path.write_text(path.read_text().replace('"Feature"', '"feature"', 1))
    with pytest.raises(InputError, match="Feature"):
        read_sites(path, ReadOptions().about("depots"))


def far_cell(folder):
    with xlsxwriter.Workbook(folder / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write(20_000, 16_000, "x")
    return folder / "a.xlsx"


def sparse(folder):
    with (folder / "a.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    return folder / "a.csv"


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (sparse, "limit of 2 GB"),
        (far_cell, "50,000,000 cells"),
        (lambda f: saved(f / "a.csv", b"a" * 2**23), "line longer"),
        (lambda f: saved(f / "a.csv", b"1\n" * (limits.MAX_ROWS + 2)), "20,000,000 rows"),
        (lambda f: saved(f / "a.csv", b""), "is empty"),
        (lambda f: saved(f / "a.csv", b"time,lat,lon\n"), "no rows"),
        (lambda f: saved(f / "a.csv", b"<html>Sign in</html>"), "not a table"),
        (lambda f: pack(f / "a.zip", {"a.csv": plain(f), "b.csv": b"other " + plain(f)}), "--sheet"),
        (lambda f: f, "holds no table"),
        (lambda f: f / "a.csv", "no file"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, write, cause):
    with pytest.raises(InputError, match=cause):
        read(write(tmp_path))


@pytest.mark.parametrize("kind", ["gz", "zip"])
def test_an_archive_is_held_to_its_unpacked_size(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    content = plain(tmp_path) * 5
    several = gzip.compress(content) * 10  # whose trailer tells only the last part's size
    path = saved(tmp_path / "a.gz", several) if kind == "gz" else pack(tmp_path / "a.zip", {"a.csv": content * 10})
    assert path.stat().st_size < limits.MAX_BYTES
    with pytest.raises(InputError, match="more than the limit"):
        read(path)


@pytest.mark.parametrize("titles", [[], TITLES])
@pytest.mark.parametrize("label", ["{}", "{}-01", "{}.5"])
def test_a_header_may_hold_numbers(tmp_path, titles, label):
    rows = [*titles, [*HEADER, *map(label.format, range(2000, 2020))], *([*call, *range(20)] for call in CALLS)]
    assert_read_as(read(write_csv(tmp_path / "a.csv", rows)), CALLS)


@pytest.mark.parametrize(
    "spelling", ["c({1}, {0})", '"c({1}, {0})"', "({0}, {1})", "[{0},{1}]", '"{{""coordinates"": [{1}, {0}]}}"']
)
def test_a_pair_in_brackets_is_one_position(tmp_path, spelling):
    rome = (41.9, 12.5)  # where a swap would not be put right
    calls = made_up_calls(centre=rome)
    lines = ["geometry,time", *(f"{spelling.format(*call[1:])},{call.time}" for call in calls)]
    assert_read_as(read(saved(tmp_path / "a.csv", "\n".join(lines).encode()), rome), calls)


@pytest.mark.parametrize("scale", [10**6, 10**7])
@pytest.mark.parametrize(("header", "centre"), [(HEADER, (51.5, -0.1)), (["time", "Y", "X"], (36.16, -86.78))])
def test_degrees_as_whole_numbers(tmp_path, header, centre, scale):
    calls = made_up_calls(centre=centre)
    rows = [header, *([c.time, round(c.latitude * scale), round(c.longitude * scale)] for c in calls)]
    assert_read_as(read(write_csv(tmp_path / "a.csv", rows), centre), calls)


def test_large_projected_values_are_not_taken_for_millionths(tmp_path):
    path = write_csv(tmp_path / "a.csv", [["X", "Y"], [39_448_000, 4_418_000]])  # Beijing, in Gauss-Krüger zone 39
    with pytest.raises(InputError, match=r"not degrees.*--crs"):
        read_sites(path, ReadOptions().about("depots"))
