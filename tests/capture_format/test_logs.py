import random
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from capture_format import CaptureError, _table
from capture_format._describe import describe
from capture_format._logs._source import BOTH, read_logs
from capture_format._options import Options
from capture_format._shared import limits as _limits
from capture_format._shared.text import read_small_text
from tests.capture_format.builders import motion, table

TIMES_NS, GYRO, ACCEL = motion()
CLEAN = table("timestamp_ns,x,y,z", TIMES_NS, GYRO)


@pytest.fixture
def parse(tmp_path):
    def parse(content, sensors=BOTH, **options):
        (tmp_path / "log.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_logs(tmp_path / "log.csv", sensors, Options(**options))

    return parse


def assert_log(log, times_ns=TIMES_NS, values=GYRO):
    np.testing.assert_array_equal(log.timestamp_ns, times_ns)
    np.testing.assert_allclose(log.values, values, rtol=0, atol=2e-6)


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(st.data())
def test_a_log_reads_the_same_however_it_was_saved(tmp_path_factory, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    times_ns, gyro, _ = motion(pick(12, 40, 150), pick(0, 86 * 10**12, 1781801311043157211), pick(0, 1, 2))
    separator, mark = pick((",", "."), (", ", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), ("  ", "."))
    unit, digits = pick(("ns", 0), ("us", 3), ("ms", 6), ("s", 9))
    form, quote, has_header = pick("{:.7f}", "{:.6E}", "{!r}"), pick("", '"'), pick(True, False)
    order = data.draw(st.permutations(range(4))) if has_header else pick((0, 1, 2, 3), (1, 2, 3, 0))

    def line(cells):
        return separator.join(f"{quote}{cells[column]}{quote}" for column in order)

    stamps = [f"{t // 10**digits}.{t % 10**digits:0{digits}}" if digits else str(t) for t in times_ns.tolist()]
    rows = [[stamp, *map(form.format, xyz)] for stamp, xyz in zip(stamps, gyro.tolist(), strict=True)]
    lines = [line([cell.replace(".", mark) for cell in row]) for row in rows]
    rng = random.Random(pick(0, 1, 2))
    for extra in rng.choices(lines, k=pick(0, 5)) + [pick("", separator * 3)] * pick(0, 4):
        lines.insert(rng.randrange(len(lines)), extra)
    pick(len, list.reverse, rng.shuffle)(lines)
    case = pick(str.lower, str.upper, str.title)
    names = [case(name) for name in (pick("time_{}", "timestamp[{}]").format(unit), "x", "y", "z")]
    head = pick([], ["Gyroscope, 25 Dec 2026", ""], ["# café; run 7"]) + [line(names)] * has_header
    newline = pick("\n", "\r\n", "\r")
    text = newline.join(head + lines) + newline + pick("", lines[0][:5])
    path = tmp_path_factory.getbasetemp() / "property.csv"
    path.write_bytes(text.encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252")))

    log = read_logs(path, ["gyro"], Options()).samples["gyro"]
    np.testing.assert_array_equal(log.timestamp_ns, times_ns)
    np.testing.assert_array_equal(log.values, gyro)


def test_a_clean_log_gives_no_warning_and_a_dataframe(parse):
    logs = parse(CLEAN)
    assert logs.warnings == []
    frame = logs.samples["gyro"].to_dataframe()
    assert frame["timestamp_ns"].tolist() == TIMES_NS.tolist()
    assert frame["z"].tolist() == GYRO[:, 2].tolist()


@pytest.mark.parametrize("lost", range(1, 44))
def test_a_half_written_last_line_never_yields_a_wrong_sample(parse, lost):
    kept = len(TIMES_NS) - (lost > 1)
    assert_log(parse(CLEAN[:-lost]).samples["gyro"], TIMES_NS[:kept], GYRO[:kept])


def test_a_last_number_that_lost_its_exponent_is_dropped(parse):
    assert_log(parse(CLEAN + f"{TIMES_NS[-1] + 2500000},0.1,0.1,7.1234567").samples["gyro"])


def test_rows_survive_the_joins_between_blocks(parse, monkeypatch):
    monkeypatch.setattr(_table, "_BLOCK_CHARS", 500)
    lines = CLEAN.splitlines(keepends=True)
    logs = parse("".join([*lines[:150], "1,2,oops,4\n", lines[0], *lines[150:]]))
    assert_log(logs.samples["gyro"])
    assert logs.warnings == ["log.csv: skipped 1 unreadable row; line 151 has 'oops' in place of a number"]


@pytest.mark.parametrize(
    "header",
    [
        "Timestamp[nanosec], gx[rad/s], gy[rad/s], gz[rad/s], ax[m/s^2], ay[m/s^2], az[m/s^2]",
        "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],"
        "a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]",
        "t,gyroX,gyroY,gyroZ,accX,accY,accZ",
        "time,x,y,z,x,y,z\nns,rad/s,rad/s,rad/s,m/s^2,m/s^2,m/s^2",
        "a,b,c,d,e,f,g",
        "",
    ],
)
def test_both_sensors_in_one_file(parse, header):
    logs = parse(table(header, TIMES_NS, GYRO, ACCEL))
    assert_log(logs.samples["gyro"])
    assert_log(logs.samples["accel"], values=ACCEL)


def test_gravity_tells_the_sensors_apart_and_a_row_counter_is_not_the_time(parse):
    logs = parse(table("", np.arange(len(GYRO)), TIMES_NS, ACCEL, GYRO))
    assert_log(logs.samples["gyro"])
    assert_log(logs.samples["accel"], values=ACCEL)


def test_sensors_that_take_turns_under_androids_type_numbers(parse):
    kinds, values = np.tile([2, 1, 4], len(GYRO)), np.stack([50 * GYRO, ACCEL, GYRO], axis=1).reshape(-1, 3)
    logs = parse(table("", kinds, np.repeat(TIMES_NS, 3), values, separator=" "))
    assert_log(logs.samples["gyro"])
    assert_log(logs.samples["accel"], values=ACCEL)


@pytest.mark.parametrize(
    ("header", "scale", "flag", "known"),
    [
        ("t,x (deg/s),y (deg/s),z (deg/s)", 180 / np.pi, None, True),
        ("t,x [rad/s],y [rad/s],z [rad/s]", 1, None, True),
        ("t,x,y,z", 180 / np.pi, "deg", True),
        ("t,x,y,z", 1, None, False),
    ],
)
def test_gyro_units(parse, header, scale, flag, known):
    log = parse(table(header, TIMES_NS, GYRO * scale), gyro_units=flag).samples["gyro"]
    assert_log(log)
    assert log.units_known is known


def test_rates_beyond_any_phone_are_degrees(parse):
    logs = parse(table("t,x,y,z", TIMES_NS, np.degrees(20 * GYRO)))
    assert_log(logs.samples["gyro"], values=20 * GYRO)
    assert "--gyro-units" in logs.warnings[0]


def test_an_assumed_time_unit_is_reported_and_a_flag_overrules_it(parse):
    text = table("", np.arange(200) * 5 + 7, GYRO)
    logs = parse(text)
    assert np.diff(logs.samples["gyro"].timestamp_ns)[0] == 5 * 10**6
    assert "assumed ms" in logs.warnings[0] and "--log-time-unit" in logs.warnings[0]
    assert np.diff(parse(text, log_time_unit="us").samples["gyro"].timestamp_ns)[0] == 5000


def test_accelerations_in_g_are_scaled_and_those_without_gravity_are_set_aside(parse):
    assert_log(parse(table("t,x,y,z", TIMES_NS, ACCEL / 9.80665), ["accel"]).samples["accel"], values=ACCEL)
    logs = parse(table("t,x,y,z", TIMES_NS, ACCEL - ACCEL.mean(axis=0)), ["accel"])
    assert not logs.samples and "gravity" in logs.warnings[0]


def test_grouped_thousands_dates_and_a_stray_stamp(parse):
    grouped = [f"{time:,}".replace(",", ".") for time in TIMES_NS]
    assert_log(parse(table("timestamp_ns;x;y;z", grouped, GYRO, separator=";")).samples["gyro"])
    assert_log(parse(table("date,x,y,z", TIMES_NS.astype("datetime64[ns]").astype(str), GYRO)).samples["gyro"])
    assert_log(parse(CLEAN + "0,0.1,0.1,0.1\n").samples["gyro"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table("timestamp_ns,x,y,z", [f"{t:.2E}" for t in TIMES_NS], GYRO), "spreadsheet rounded.*8.64E"),
        (table("", [f"{t:.5E}" for t in TIMES_NS], GYRO), "spreadsheet rounded"),
        (table("timestamp_ns,x,y,z", TIMES_NS // 10**8 * 10**8, GYRO), "rounded"),
        (CLEAN.replace(".", ","), "decimal marks"),
        (table("timestamp_ns,x,y", TIMES_NS, GYRO[:, :2]), "lacks one of the columns"),
        (table("x,y,z", GYRO), "no time column"),
        (CLEAN.replace("0.09", "zero"), r"unreadable rows.*line \d+ has"),
        ("timestamp_ns,x,y,z\n", "no rows"),
        ("timestamp_ns,x,y,z\n1,2,3,4\n", "fewer than two"),
        ("Dear diary,\nnothing today\n", "not a sensor log"),
        ("", "is empty"),
        (random.Random(0).randbytes(3000), "not a text file"),
    ],
    ids=lambda value: value if len(value) < 40 else "",
)
def test_an_unusable_log_names_its_cause(parse, content, cause):
    with pytest.raises(CaptureError, match=cause):
        parse(content)


def test_too_many_rows_are_refused(parse, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_LOG_ROWS", len(GYRO))
    assert_log(parse(CLEAN).samples["gyro"])
    with pytest.raises(CaptureError, match="limit"):
        parse(CLEAN + "1,2,3,4\n")


def test_a_phyphox_zip_is_put_on_the_wall_clock_across_a_pause(tmp_path):
    (tmp_path / "export" / "meta").mkdir(parents=True)
    header = '"Time (s)","Gyroscope x (rad/s)","Gyroscope y (rad/s)","Gyroscope z (rad/s)","Absolute (rad/s)"'
    (tmp_path / "export" / "Raw Data.csv").write_text(table(header, np.arange(200) / 100, GYRO, GYRO[:, 0]))
    (tmp_path / "export" / "meta" / "time.csv").write_text(
        '"event","experiment time","system time"\n"START",0E0,1.75E9\n"PAUSE",1E0,1750000001\n"START",1E0,1750000005\n'
    )
    archive = shutil.make_archive(tmp_path / "export", "zip", tmp_path / "export")
    expected_ns = 175 * 10**16 + np.arange(200) * 10**7 + (np.arange(200) >= 100) * 4 * 10**9
    assert_log(read_logs(tmp_path / archive, BOTH, Options()).samples["gyro"], expected_ns)
    assert describe([tmp_path / archive])[0]["gyro"]["gaps"] == 1


@pytest.mark.parametrize(
    ("folder", "start_ns", "gyro_x", "accel_z"),
    [
        ("phyphox-comma", -75790430, -0.0327424, 9.2045088),
        ("phyphox-semicolon-ios", 1750383375142685667, -0.0287169, 9.9275056),
        ("sensor-logger-android", 1781801311043157200, -0.0763582, 7.5369468),
        ("sensor-logger-ios", 1762361557998715100, 0.0126503, 1.0027008 * 9.80665),
    ],
)
def test_real_logs(real, folder, start_ns, gyro_x, accel_z):
    gyro, accel = map(read_logs(real / "imu-logs" / folder, BOTH, Options()).samples.get, BOTH)
    assert gyro.units_known and gyro.timestamp_ns[0] == start_ns
    assert (gyro.values[0, 0], accel.values[0, 2]) == pytest.approx((gyro_x, accel_z), abs=1e-6)


@pytest.mark.parametrize("header", ["elapsed-time-system,elapsed-time-sensor,x,y,z", "time,uptime,x,y,z", ""])
@pytest.mark.parametrize("bunch", [2, 4])
def test_of_two_clocks_the_one_that_comes_in_bunches_is_not_used(parse, header, bunch):
    arrived_ms = 1_700_000_000_000 + TIMES_NS[np.arange(200) | (bunch - 1)] // 10**6
    assert_log(parse(table(header, arrived_ms, TIMES_NS, GYRO)).samples["gyro"])


def test_of_two_steady_clocks_the_sensors_is_used(parse):
    assert_log(parse(table("time,event time,x,y,z", TIMES_NS + 10**6, TIMES_NS, GYRO)).samples["gyro"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["café", "ÄÖÜß", "x (°/s)", "ωx −1", "写真"])
@pytest.mark.parametrize("padding", [0, 700])
def test_short_text_reads_back_in_each_encoding(tmp_path, encoding, name, padding):
    content = f"file,timestamp_ns\n{name},1\n{name},2\n".encode(encoding, "replace")
    (tmp_path / "a.csv").write_bytes(content + bytes(0 if encoding == "utf-32" else padding))
    assert read_small_text(tmp_path / "a.csv").rstrip("\0") == content.decode(encoding)


def test_utf_8_may_first_show_far_into_a_file(tmp_path):
    (tmp_path / "a.csv").write_text(text := "1,2\n" * 20_000 + "写真\n", "utf-8")
    assert read_small_text(tmp_path / "a.csv") == text
