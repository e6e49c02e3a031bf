"""A log gives the same readings however it was saved, or a message that says what to do."""

import datetime
import warnings

import numpy as np
import openpyxl
import pytest

from wsn_localization import io
from wsn_localization.core.errors import LocalizationError

ROWS = [("0010", "10", 8.246), ("10", "Küche", 12.5), ("Küche", "0010", 1.03)]


def text(header="from,to,range", row="{a},{b},{r}", end="\n", mark="."):
    lines = [
        row.format(a=a, b=b, r=str(r).replace(".", mark), mm=round(r * 1000), k=k)
        for k, (a, b, r) in enumerate(ROWS)
    ]
    return end.join([header, *lines] if header else lines) + end


@pytest.fixture
def read(tmp_path):
    def read(content, name="log.csv", **settings):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            read.readings = one = io.read_readings(tmp_path / name, io.FileConfig(**settings))
        read.warnings = " ".join(str(warning.message) for warning in caught)
        return [
            (one.ids[a], one.ids[b], r) for a, b, r in zip(one.sources, one.targets, one.ranges)
        ]

    return read


ORDINARY = {
    "clean": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "utf-16": text("from\tto\trange", "{a}\t{b}\t{r}", "\r\n").encode("utf-16"),
    "utf-16 with no mark": text().encode("utf-16-be"),
    "cp1252": text().encode("cp1252"),
    "old Mac line ends": text(end="\r"),
    "no last line end": text().rstrip(),
    "semicolons and decimal commas": text("from;to;range", "{a};{b};{r}", mark=","),
    "sep line": "sep=;\n" + text("from;to;range", "{a};{b};{r}"),
    "quoted decimal commas": text('"from","to","range"', '"{a}","{b}","{r}"', mark=","),
    "quoted": text('"from","to","range"', '"{a}","{b}","{r}"'),
    "spaces": text("from   to  range", " {a}  {b}   {r}"),
    "spaces and a unit": text("from to Distance [mm]", "{a} {b} {mm}"),
    "padded": text("from , to , range", " {a} , {b} , {r} "),
    "title, comments, gaps": "Survey, hall 2\n\n# by night\n" + text(end="\n,,\n\n# later\n"),
    "commented header": text("# from,to,range"),
    "order, case, synonyms": text("DIST,Target,Source", "{r},{b},{a}"),
    "tag and anchor": text("tag_id,anchor_id,distance_m", "{a},{b},{r}"),
    "unit as a suffix": text("from,to,range_mm", "{a},{b},{mm}"),
    "unit in a row": text("from,to,range\n-,-,[mm]", "{a},{b},{mm}"),
    "unit in the title": text("Distances in mm\nfrom,to,range", "{a},{b},{mm}"),
    "unit in a column": text("from,to,range,unit", "{a},{b},{mm},mm"),
    "a column that only seems to hold units": text("from,to,range,unit", "{a},{b},{r},U{k}"),
    "a title that only seems to give a unit": text("Site in ft. Worth, error in cm\nfrom,to,range"),
    "unit in the cells": text(row="{a},{b},{mm} mm"),
    "index column": text(",from,to,range", "{k},{a},{b},{r}"),
    "unnamed index column": text("from to range", "{k} {a} {b} {r}"),
    "extra columns": text("from,note,to,range,error", '{a},"x, y",{b},{r},0.1'),
    "trailing delimiter": text(row="{a},{b},{r},"),
    "ids guarded for a spreadsheet": text().replace("0010", '="0010"'),
    "two logs joined": text().replace("12.5\n", "12.5\n\ufefffrom,to,range\n"),
    "totals row": text() + "Total,,21.776\n",
    "markdown": text("| from | to | range |\n|---|---|---|", "| {a} | {b} | {r} |"),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_equals_its_clean_form(read, form):
    assert read(ORDINARY[form]) == ROWS


@pytest.mark.parametrize(
    ("content", "message", "settings"),
    [
        (text(""), "no header .* --columns", {"columns": "from,to,range"}),
        (text("from,to,twr_cal_dist"), "may hold ranges", {"columns": "range=3"}),
        (text("p,q,w"), "no column 'from' or 'to'", {"columns": "from=p,to=2,range=w"}),
        (text("from,to,dist,distance", "{a},{b},1,{r}"), "both", {"columns": "range=distance"}),
        (text("from,to,range (ticks)", "{a},{b},{mm}"), "unknown unit .* --unit", {"unit": "mm"}),
        (
            'from,to,range_mm\n0010,10,"8,246"\n10,Küche,"12,500"\nKüche,0010,"1,030"\n',
            "row 2: .* --decimal",
            {"decimal": "point"},
        ),
        (
            "from;to;range_mm\n0010;10;8.246\n10;Küche;12.500\nKüche;0010;1.030\n",
            "row 2: .* --decimal",
            {"decimal": "comma"},
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, message, settings):
    with pytest.raises(LocalizationError, match=message):
        read(content)
    assert read(content, **settings) == ROWS


def test_a_short_log_with_a_node_named_0_is_no_matrix(read):
    assert read("from,to,range\n0,1,5\n1,0,5\n") == [("0", "1", 5), ("1", "0", 5)]
    assert read('from,to,range\n0,";;",5\n0,a,5\n') == [("0", ";;", 5), ("0", "a", 5)]


def test_another_code_page_must_be_named(read):
    content = "from,to,range\nКухня,Дверь,2\n".encode("cp1251")
    with pytest.raises(LocalizationError, match=r"row 2: .* --encoding"):
        read(content)
    assert read(content, encoding="cp1251") == [("Кухня", "Дверь", 2)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "log.csv: cannot read: No such file"),
        ("", "the file is empty"),
        ("from,to,range\n", "no rows under the header"),
        ("from,range\na,1\n", "row 1: no column 'to'"),
        (text() + "a,b,far\n", "log.csv, row 5: 'far' in column 'range' is not a number"),
        (text() + "a,b,1_0\n", "row 5: '1_0'"),
        (text() + "a,b,1,5\n", "row 5: 4 cells under a header of 3"),
        (text() + 'a,"b,1\n', "row 5: a quote is not closed"),
        ("range,from,to\n1,a,b\n#DIV/0!,a,b\n", "row 3: '#DIV/0!'"),
        ("from,to,pdr\na,b,95\n", "row 2: .* not from 0 to 1"),
        ("from,to,range\n,,1\n", "no row has an id"),
        (b"\x1f\x8b\x08\x00", "gzip"),
        (bytes(range(256)) * 4, "not text"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
    ],
)
def test_a_bad_file_gives_the_file_the_row_and_the_cause(read, content, message):
    with pytest.raises(LocalizationError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("from\tto\trange\na\tb\t8,246\nb\tc\t1,125\n", "commas were taken as decimal marks"),
        ("from,to,tof_result\na,b,2.5\n", "if 'tof_result' holds them, give --columns"),
        ("from,to,range\na,b,\nb,c,\n", "holds no positive number"),
        ("from,to,range\n1,2,3\n1.0,3,4\n", "'1.0' is not the node '1'"),
        ("from,to,range\na,b,1\n#7,b,2\n", "row 3: skipped as a comment"),
    ],
)
def test_an_assumption_is_never_silent(read, content, warning):
    read(content)
    assert warning in read.warnings


def test_empty_nan_and_negative_readings_are_dropped_and_counted(read):
    read(text() + "0010,10,\n0010,10,NaN\n0010,10,n/a\n0010,10,-4500\n0010,10,0\n10,,3\n")
    network = read.readings.network()
    assert sorted(network.ranges) == [1.03, 8.246, 12.5]
    assert network.dropped == {
        "empty or NaN range": 3,
        "zero or negative range": 2,
        "row without both ids": 1,
    }


@pytest.mark.parametrize(
    ("header", "first", "second", "settings"),
    [
        ("time", "2024-03-14T10:00:00Z", "2024-03-14T11:00:01.5+01:00", {}),
        ("Timestamp", "14.03.2024 10:00:00", "14.03.2024 10:00:01.500", {}),
        ("time", "3/14/2024 11:59:59 PM", "3/15/2024 12:00:00.5 AM", {}),
        ("time", "01/02/2024 23:59:59", "02/02/2024 00:00:00.5", {"dates": "dmy"}),
        ("time", "23:59:59.5", "00:00:01", {}),
        ("date,time", "2024-03-14,23:59:59", "2024-03-15,00:00:00.5", {}),
        ("date,time", "2024-03-14,10:00:00.123456789", "2024-03-14,10:00:01.623456789", {}),
        ("stamp", "1710410400000000000", "1710410401500000000", {}),
        ("time_ms", "200", "1700", {}),
        ("sec,nanosec", "7,750000000", "9,250000000", {}),
        ("t", "45365.5", repr(45365.5 + 1.5 / 86400), {"columns": "time[days]=t"}),
    ],
)
def test_stamps_become_seconds(read, header, first, second, settings):
    content = f"{header},from,to,range\n{first},a,b,1\n{second},a,b,1\n"
    read(content, **settings)
    assert np.diff(read.readings.times) == pytest.approx(1.5, abs=1e-4)
    if settings:
        with pytest.raises(LocalizationError, match=f"--{next(iter(settings))}"):
            read(content)


def test_a_workbook_is_read_from_the_one_sheet_that_fits(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("Hall")
    stamp = datetime.datetime(2024, 3, 14, 10, 0, 1, 500_000)
    for row in [["Survey"], [], ["When", "Time", "From", "To", "Distance [cm]"]]:
        sheet.append(row)
    sheet.append(["noon", stamp, 10, 10.0, 250])
    sheet["C4"].number_format = "0000"
    book.save(tmp_path / "log.xlsx")
    assert read(None, "log.xlsx") == [("0010", "10", 2.5)]
    assert read.readings.times[0] == 1710410401.5
    book.copy_worksheet(sheet)
    book.save(tmp_path / "log.xlsx")
    with pytest.raises(LocalizationError, match="both fit: give --sheet"):
        read(None, "log.xlsx")
    assert len(read(None, "log.xlsx", sheet="Hall")) == 1


@pytest.mark.parametrize(
    "content",
    [
        ",1,2,3\n1,0,3,4\n2,3,0,5\n3,4,5,0\n",
        "id;1;2;3\n1;;3,0;4,0\n2;;;5,0\n3;;;\n",
        "Hall\ncm,1,2,3\n1,-,,\n2,300,-,\n3,400,500,-\n",
        "1 2 3\n0 3 4\n3 0 5\n4 5 0\n",
        ",1,2,3\n1,x,3,4\n2,3,x,5\n3,4,5,x\n",
        "0,3,4\n3,0,5\n4,5,0\n",
        "1,0,3,4\n2,3,0,5\n3,4,5,0\n",
        "3,2,1,mm\n4000,3000,0,1\n5000,0,3000,2\n0,5000,4000,3\n",
        ",1,2,3,note\n1,0,3,4,by the door\n2,3,0,5,\n3,4,5,0,new\n",
        "room,id,1,2,3\nhall,1,0,3,4\nhall,2,3,0,5\nlab,3,4,5,0\n",
    ],
)
def test_a_square_matrix(read, content):
    found = {(*sorted((a, b)), r) for a, b, r in read(content)}
    assert found == {("1", "2", 3), ("1", "3", 4), ("2", "3", 5)}


@pytest.mark.parametrize("top", ["id,a,b,d", "id, A, B, D"])
@pytest.mark.parametrize("diagonal", ["0", "#DIV/0!", "999"])
def test_a_matrix_whose_ids_could_name_a_logs_columns(read, top, diagonal):
    content = f"{top}\nA,{diagonal},3,4\nB,,0,5\nD,,,0\n"
    assert read(content) == [("A", "B", 3), ("A", "D", 4), ("B", "D", 5)]
    with pytest.raises(LocalizationError, match="row 5: the row does not fit a matrix"):
        read(content + "Total,0,3,9\n")


@pytest.mark.parametrize("comma", [",", ", ", ";"])
def test_les_output_brings_its_anchors(read, tmp_path, comma):
    line = "CD37[0.00,0.00,0.00]=2.80 1495[0.00,3.99,1.50]=2.74 le_us=3387 est[1.90,1.96,0.15,91]"
    content = f"dwm> les\r\n{line}\r\n{line[:43]}2.7".replace(",", comma)
    assert read(content) == [("tag", "CD37", 2.8), ("tag", "1495", 2.74), ("tag", "CD37", 2.8)]
    anchors = io.load(tmp_path / "log.csv").anchors
    assert (anchors.ids, anchors.positions[1].tolist()) == (("CD37", "1495"), [0, 3.99, 1.5])
    assert read(None, from_id="robot")[0][0] == "robot"


def test_time_differences_are_read_beside_ranges_and_written_back(read, tmp_path):
    read("from,to,reference,difference_cm,range_m\nt,a,b,-150,\nt,a,,,2\n")
    io.write_readings(tmp_path / "again.csv", read.readings)
    for one in (read.readings, io.read_readings(tmp_path / "again.csv")):
        assert (one.ids[one.references[0]], one.references[1]) == ("b", -1)
        np.testing.assert_array_equal([one.differences, one.ranges], [[-1.5, np.nan], [np.nan, 2]])


def test_a_true_distance_and_an_error_beside_a_range_are_no_time_difference(read):
    assert read("from,to,range,reference,difference\na,b,2.1,2.0,0.1\n") == [("a", "b", 2.1)]
    assert read.readings.ids == ("a", "b")


@pytest.mark.parametrize("column", ["difference", "tdoa"])
def test_time_differences_are_never_taken_for_a_log_without_ranges(read, column):
    with pytest.raises(LocalizationError, match="TDoA needs a reference"):
        read(f"from,to,{column}\nt,a,1.5\n")


@pytest.mark.parametrize("column", ["bearing", "AoA [deg]", "pdoa_rad", "azimuth"])
def test_a_measurement_that_is_not_used_is_named(read, column):
    read(f"from,to,range,{column}\na,b,2,0.5\n")
    assert f"{column!r} is not used" in read.warnings
