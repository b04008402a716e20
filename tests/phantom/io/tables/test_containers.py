"""Files that hold several tables."""

import datetime
import re

import h5py
import numpy as np
import pytest
import scipy.io

from models.constants import MMHG
from phantom.core.errors import InputError
from phantom.io.recordings.channels import channel_series
from phantom.io.recordings.read import ReadOptions, read_recording
from tests.support.logs import HEADER, INDUCTANCE, PRESSURE, TIME, assert_clean

PD = np.c_[np.arange(9) * 20.0, 6 + np.arange(9) * 0.08]
VARIABLES = {
    "long": np.arange(40.0).reshape(20, 2),
    "pd": PD,
    "deep": {"er": {"t_s": np.arange(5.0), "P_kPa": np.arange(5.0) + 10, "note": "text"}},
    "cells": [np.ones(3), PD[:4] * 2],
    "runs": ({"p": np.arange(6.0)}, {"p": np.arange(7.0) * 3}),
    "stack": np.arange(24.0).reshape(4, 3, 2),
}


def for_scipy(value):
    if isinstance(value, tuple):
        return np.array([(entry["p"],) for entry in value], dtype=[("p", object)])
    if isinstance(value, list):
        cells = np.empty(len(value), object)
        for place, entry in enumerate(value):
            cells[place] = entry
        return cells
    return value


def store(group, name, value):
    """As MATLAB writes version 7.3: arrays turned round, and cells and struct arrays as references."""
    refs = group.file.require_group("#refs#")
    if isinstance(value, dict):
        item = group.create_group(name)
        for key, inner in value.items():
            store(item, key, inner)
    elif isinstance(value, tuple):
        item = group.create_group(name)
        del store(item, "p", [entry["p"] for entry in value]).attrs["MATLAB_class"]
    elif isinstance(value, list):
        parts = [[store(refs, str(len(refs)), entry).ref] for entry in value]
        item = group.create_dataset(name, data=parts, dtype=h5py.ref_dtype)
    else:
        numbers = np.array([*map(ord, value)], np.uint16) if isinstance(value, str) else value
        item = group.create_dataset(name, data=np.atleast_2d(numbers).T)
    kinds = {dict: b"struct", tuple: b"struct", list: b"cell", str: b"char"}
    item.attrs["MATLAB_class"] = np.bytes_(kinds.get(type(value), b"double"))
    return item


@pytest.fixture(params=["5", "7.3"])
def mat(request, tmp_path):
    path = tmp_path / "a.mat"
    if request.param == "5":
        scipy.io.savemat(path, {name: for_scipy(value) for name, value in VARIABLES.items()})
    else:
        with h5py.File(path, "w", userblock_size=512) as file:
            for name, value in VARIABLES.items():
                store(file, name, value)
        with path.open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
    return lambda **options: read_recording(path, ReadOptions(**options))


@pytest.mark.parametrize(
    ("sheet", "last_column"),
    [
        ("pd", PD[:, 1]),
        ("deep.er", np.arange(10e3, 15e3, 1e3)),
        ("er", np.arange(10e3, 15e3, 1e3)),
        ("cells.2", PD[:4, 1] * 2),
        ("cells{2}", PD[:4, 1] * 2),
        ("runs(2).p", np.arange(7) * 3),
        ("stack.2", [5, 11, 17, 23]),
    ],
)
def test_any_matlab_variable_can_be_chosen(mat, sheet, last_column):
    np.testing.assert_allclose([*mat(sheet=sheet).values()][-1], last_column)


def test_every_matlab_table_that_is_offered_opens(mat):
    whole = mat()
    offered = re.findall(r"--sheet (\S+?)(?: |\.$)", whole.attrs["warnings"], re.MULTILINE)
    assert whole.sizes["time"] == 20
    assert sorted(mat(sheet=name).sizes["time"] for name in offered) == [3, 4, 4, 4, 5, 6, 7, 9]
    with pytest.raises(
        InputError, match=r"2 variables called 'p'; add --sheet runs\.1\.p or --sheet runs\.2\.p"
    ):
        mat(sheet="p")


def test_a_map_by_name_reaches_a_short_matlab_variable(mat):
    recording = mat(maps=["pressure=pd column 1:mmHg", "diameter=pd column 2:mm"])
    np.testing.assert_allclose([recording["pressure"] / MMHG, recording["diameter"] * 1e3], PD.T)
    with pytest.raises(InputError, match="its own time"):
        mat(maps=["pressure=pd column 1:mmHg", "diameter=long column 2:mm"])
    two = mat(maps=["a=pd column 2@pd column 1:s", "pressure=deep.er.P_kPa@deep.er.t_s"])
    np.testing.assert_allclose(channel_series(two, "a"), PD.T)
    np.testing.assert_allclose(channel_series(two, "pressure")[1], np.arange(10e3, 15e3, 1e3))


def test_a_real_matlab_file_of_repeated_tests(real_data):
    path, table = real_data("inflation/control1.mat"), read_recording(real_data("inflation/control1.csv"))
    choices = [
        ReadOptions(sheet="passive.biaxial_Pd.test2", maps=["pressure=1:mmHg", "diameter=2:um"]),
        ReadOptions(sheet="biaxial_Pd.test2data"),
        ReadOptions(
            maps=[
                f"{c}=passive.biaxial_Pd.test2data.{v}"
                for c, v in (("pressure", "pressurekPa"), ("diameter", "od_mm"))
            ]
        ),
    ]
    for options in choices:
        found = read_recording(path, options)
        np.testing.assert_allclose(found["pressure"], table["pressure"], atol=0.1)
        np.testing.assert_allclose(found["diameter"], table["diameter"], atol=1e-8)
    first = read_recording(path)
    assert (first["diameter"].size, first["pressure"].size) == (12, 12)
    assert "passive.biaxial_Pd.test1data was read" in first.attrs["warnings"]


@pytest.mark.parametrize("time_format", ["general", "hh:mm:ss.00", "yyyy-mm-dd hh:mm:ss"])
def test_excel_97(tmp_path, time_format):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    book.add_sheet("Notes").write(0, 0, "tube 2")
    sheet, style = book.add_sheet("Run 1"), xlwt.easyxf(num_format_str=time_format)
    for place, name in enumerate(HEADER.split(",")):
        sheet.write(1, place, name)
    for row, (time, *values) in enumerate(zip(TIME, PRESSURE, INDUCTANCE, strict=True), 2):
        moment = datetime.datetime(2024, 3, 4, 10) + datetime.timedelta(seconds=time)
        days = (moment - datetime.datetime(1899, 12, 30)) / datetime.timedelta(days=1)
        sheet.write(row, 0, {"g": time, "h": days % 1, "y": days}[time_format[0]], style)
        for place, value in enumerate(values, 1):
            sheet.write(row, place, value)
    book.save(tmp_path / "a.xls")
    assert_clean(read_recording(tmp_path / "a.xls"))
