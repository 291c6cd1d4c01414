import numpy as np
import pytest

from wattloop.core.errors import FileError
from wattloop.readers.formats import delimited

HEADER = "time_s,current_A,voltage_V\n"
ROWS = "0,0,3.7\n1,-1.5,3.6\n2,-1.5,3.59\n"
CLEAN = [[0, 0, 3.7], [1, -1.5, 3.6], [2, -1.5, 3.59]]


def numbers(log):
    return log[["time_s", "current_A", "voltage_V"]].to_numpy()


@pytest.mark.parametrize(
    "text",
    [
        "Cell 12\n\nCapacity,3\nVoltage,Current\n\n" + HEADER + ROWS,
        "# " + HEADER + "# a remark, 1, 2\n" + ROWS,
        HEADER + ROWS + "Total,-3,10.89\n",
        HEADER + ROWS + "\nEnd of test\nSamples,3\n",
        HEADER + ROWS + "3,-1",
        HEADER + "0,0,3.7\n" + HEADER + "1,-1.5,3.6\n,,\n2,-1.5,3.59\n",
        "Time,Current,Voltage\ns,mA,mV\n0,0,3700\nTime,Current,Voltage\ns,mA,mV\n1,-1500,3600\n2,-1500,3590\n",
        ",Cell 1,\n" + HEADER + ROWS,
        "Time (s)   Current (A)   Voltage (V)\n  0   0.0  3.70\n  1  -1.5  3.60\n  2  -1.5  3.59\n",
        "Test Time  Current  Voltage\n 0 0,0 3,70\n 1 -1,5 3,60\n 2 -1,5 3,59\n",
        "time I U\n2024-05-01 12:00:00 0 3.7\n2024-05-01 12:00:01 -1.5 3.6\n2024-05-01 12:00:02 -1.5 3.59\n",
        "| t/s | I/A | U/V |\n|---|---|---|\n| 0 | 0 | 3.7 |\n| 1 | -1.5 | 3.6 |\n| 2 | -1.5 | 3.59 |\n",
        HEADER + '0,0,"3,7"\n1,"-1,5","3,6"\n2,"-1,5","3,59"\n',
        "Zeit [s];Strom [mA];Spannung [V]\n0;0;3,7\n1;-1.500,0;3,6\n2;-1 500;3,59\n",
        "time,current,voltage\n0 s,0 A,3.7 V\n1 s,-1500 mA,3.6V\n2 s,\u22121.5 A,3590 mV\n",
        HEADER + "0,0,3.7\n1,(1.5),3.6\n2,1.5-,3.59\n",
        HEADER[:-1] + ',remark\n0,0,3.7,"two\nlines"\n1,-1.5,3.6,"open\n2,-1.5,3.59,"a, b"\n',
        HEADER + "0,0,3.7\n1,-1.5,3.6,pulse starts\n2,-1.5,3.59\n",
        '"time_s","current_A","voltage_V"\n"1",0,0,3.7\n"2",1,-1.5,3.6\n"3",2,-1.5,3.59\n',
        '"time_s,current_A,voltage_V"\n"0,0,3.7"\n"1,-1.5,3.6"\n"2,-1.5,3.59"\n',
        "T,I,V\n" + ROWS,
        "Time,Battery,,Panel,\n,I (A),U (V),I (A),U (V)\n" + ROWS.replace("\n", ",1,18\n"),
        "CURVE\tTABLE\n\tT\tIm\tVf\n\ts\tA\tV vs. Ref.\n" + "".join(f"\t{a}\t{b}\t{c}\n" for a, b, c in CLEAN),
        "Step,Name\n,Test (Sec),Amps,Volts\n1,Rest\n,0,0,3.7\n2,Discharge\n,1,-1.5,3.6\n,2,-1.5,3.59\n",
    ],
)
def test_the_table_is_found_however_it_is_dressed(read, text):
    np.testing.assert_allclose(numbers(read(text)), CLEAN)


@pytest.mark.parametrize(
    ("encoding", "header", "factor"),
    [
        ("cp1252", "Time (s),Current (µA),Voltage (V),Temp (°C)", 1e-6),
        ("cp850", "Time (s),Current (µA),Voltage (V),Temp (°C)", 1e-6),
        ("mac_roman", "Time (s),Current (µA),Voltage (V),Temp (°C)", 1e-6),
        ("gbk", "时间(s),电流(mA),电压(V),温度(℃)", 1e-3),
        ("shift_jis", "時間(s),電流(mA),電圧(V),温度(℃)", 1e-3),
        ("cp1251", "Время (с),Ток (мА),Напряжение (В),Температура (°C)", 1e-3),  # noqa: RUF001
        ("utf-16-le", "Time (s),Current (mA),Voltage (V),Temp (°C)", 1e-3),
        ("utf-8", "Time (s),Current (\ufffdA),Voltage (V),Temp (\ufffdC)", 1e-6),
    ],
)
def test_names_and_units_survive_any_encoding(read, encoding, header, factor):
    log = read(f"{header}\n0,0,3.7,25\n1,-500,3.6,26\n".encode(encoding))
    assert list(log.iloc[1]) == pytest.approx([1, -500 * factor, 3.6, 26])
    assert list(log) == ["time_s", "current_A", "voltage_V", "temperature_C"]


def test_a_word_among_numbers_is_missing_and_named_with_its_line(read):
    log = read(HEADER + ROWS + "3,about 2,3.5\n4,n/a,3.5\n")
    assert log["current_A"].isna().tolist() == [False, False, False, True, True]
    assert any("'about 2' in line 5" in note for note in log.attrs["notes"])


def test_a_comma_that_could_mark_thousands_is_asked_about(read):
    text = "time_s\tpower_W\n0\t1,234\n1\t1,250\n"
    with pytest.raises(FileError, match=r"line 2.*'1,234'.*--decimal"):
        read(text)
    assert read(text, decimal=",")["power_W"][0] == 1.234
    assert read(text, decimal=".")["power_W"][0] == 1234


def test_unquoted_decimal_commas_between_commas_are_refused(read):
    with pytest.raises(FileError, match="both columns and decimals"):
        read(HEADER + "0,0,3,7\n1,-1,5,3,6\n2,-1,5,3,59\n")


def test_a_second_table_with_other_columns_is_not_read_under_the_first_header(read):
    with pytest.raises(FileError, match="line 5: another table"):
        read(HEADER + ROWS + "time_s,voltage_V,current_A\n3,3.6,-1\n4,3.6,-1\n")


def test_two_lines_run_together_are_left_out_and_named(read):
    log = read(HEADER + ROWS + "3,-1.5,3.4,-1.5,3.58\n5,-1.5,3.57\n")
    assert list(log["time_s"]) == [0, 1, 2, 5]
    assert "line 5" in log.attrs["notes"][0]


def test_blemishes_in_later_blocks_keep_their_values_and_line_numbers(read, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", 300)
    rows = [f"{i};{'0' if i < 200 else '1,5'};{'' if i < 300 else 20}" for i in range(400)]
    rows[250] = "250;fault;"
    log = read("time_s;ghi (W/m2);temp (C)\n" + "\n".join(rows) + "\nTotal;300;2000\n")
    assert (len(log), log["irradiance_Wm2"].sum(), log["temperature_C"].count()) == (400, 199 * 1.5, 100)
    assert any("'fault' in line 252" in note for note in log.attrs["notes"])


def test_a_file_without_a_header_is_read_by_column_number(read):
    with pytest.raises(FileError, match="--map time=COLUMN"):
        read(ROWS)
    np.testing.assert_allclose(numbers(read(ROWS, columns={"time": 1, "current": 2, "voltage": "3"})), CLEAN)


def test_a_single_column_keeps_its_empty_rows_in_place(read):
    log = read("power (W)\n1,5\n\n2,25\n", row_step=5)
    np.testing.assert_array_equal(log, [[0, 1.5], [5, np.nan], [10, 2.25]])


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_an_energyplus_file_agrees_with_pvlib(read, tmp_path):
    from pvlib.iotools import read_epw

    preamble = "LOCATION,Town,-,DEU,made up,1,52.0,13.0,1.0,40.0\n" + "COMMENTS 1,none\n" * 7
    rows = [f"1999,1,1,{hour},60,?9?9," + ",".join(str(hour + i) for i in range(29)) for hour in range(1, 25)]
    log = read(preamble + "\n".join(rows), "town.epw")
    np.testing.assert_array_equal(
        log[["irradiance_Wm2", "temperature_C"]], read_epw(tmp_path / "town.epw")[0][["ghi", "temp_air"]]
    )
    assert (log["time_s"].diff()[1:] == 3600).all()
