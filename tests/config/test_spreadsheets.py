"""Plans, risk registers and workbooks as their owners save them, with no config."""

import csv
import zipfile
from pathlib import Path

import openpyxl
import pytest

import densest
from densest import limits
from tests.helpers import cli

PROJECT = """\
ID,Name,Duration,Start,Finish,Predecessors,Outline Level
1,Design,11 days,Mon 1/4/27,Mon 1/18/27,,1
2,Sketch,1 day?,Mon 1/4/27,Mon 1/4/27,,2
3,Draw,2 wks,Tue 1/5/27,Mon 1/18/27,2,2
4,Order,5 days,Thu 1/21/27,Wed 1/27/27,3FS+2 days,1
5,Check,4 hrs,Tue 1/19/27,Tue 1/19/27,1,1
6,Build,6 days,Thu 1/21/27,Thu 1/28/27,5,1
7,Frame,6 days,Thu 1/21/27,Thu 1/28/27,4SS;5FF-1 day,2
8,Paint,1 day,Tue 1/19/27,Wed 1/20/27,,2
9,Done,0 days,Thu 1/28/27,Thu 1/28/27,6,1
"""
RISKS = 'risk,probability,min,most likely,max\nFlood,30%,$900,"$1,200","$4,000.50"\nStrike,0.1,100,200,700\n'
THREE = "name,pessimistic,optimistic,most likely\nA,12,4,6\nB,25,10,14\n"


def load(text, **options):
    Path("t.csv").write_text(text, "utf-8")
    return densest.Config("t.csv", **options)


def inputs(config):
    return {name: entry.model_dump(exclude_none=True) for name, entry in config.spec.model.inputs.items()}


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in [["A title"], [], *csv.reader(text.splitlines())]:
            sheet.append([float(cell) if cell.replace(".", "").isdigit() else cell or None for cell in row])
    book.save("t.xlsx")
    return book


def test_three_points_are_perts_and_add_up():
    config = load(THREE)
    assert inputs(config)["A"] == {"dist": "pert", "min": 4, "mode": 6, "max": 12}
    assert "pert" in config.warnings[0]
    assert "read as a sum" in config.understood
    assert "20 at the most likely" in config.understood


def test_a_scheduling_tools_export():
    config = load(PROJECT, spread=(0.9, 1.3))
    assert {name: entry.get("mode", 0) for name, entry in inputs(config).items()} == dict(
        zip("2345789", [1, 10, 5, 0.5, 6, 1, 0], strict=True)
    )
    assert inputs(config)["4"] == {"dist": "pert", "min": 4.5, "mode": 5, "max": 6.5, "after": ["3 FS+2"]}
    assert "read as a project plan" in config.understood
    assert "; 19 at the most likely" in config.understood
    assert all(said in " ".join(config.warnings) for said in ("calendars", "8 hours a day", "Design, Build"))


def test_a_link_to_a_summary_holds_all_its_tasks():
    assert "; 41.5 at" in load(PROJECT.replace("Paint,1 day", "Paint,6 wks")).understood


def test_lags_and_kinds_of_link():
    config = load("name,duration,predecessors\nA,10 days,\nB,4 days,A SS+2\nC,3 days,B FF+9\n")
    assert "; 15 at" in config.understood
    assert "--spread" in config.warnings[-1]


def test_a_risk_register():
    assert inputs(load(RISKS)) == {
        "Flood": {"dist": "pert", "chance": 0.3, "min": 900, "mode": 1200, "max": 4000.5},
        "Strike": {"dist": "pert", "chance": 0.1, "min": 100, "mode": 200, "max": 700},
    }


@pytest.mark.parametrize(
    ("text", "typical"),
    [
        ("Item;Min cost;Likely cost;Max cost\nA;1.000 €;1.200 €;2.000,50 €\nB;1;2;3\n", 1202),
        ("WBS,Task,Cost\n1,All,30\n1.1,A,10\n1.2,B,20\n2,C,5\n", 35),
        ("Item,Cost\nA,$10\nB,$25\nC,($5)\nTotal,$30\n", 30),
        ("Activity,O,M,P,Predecessors\nA,1,2,3,-\nB,2,3,9,A\n", 5),
        ("Task,Duration in weeks,After\nA,2,\nB,1,A FS+5 days\n", 4),
        ("Name,Depot,Cost,5\nItem,Cost\nA,3\nB,4\n", 7),
        ("Task,P10,Most likely,P90\nA,1,2,4\n", 2),
        ("Task,Duration (hours),Cost,After\nA,4,$9,\nB,1 day,$7,A FS+2\n", 14),
        ("ID;Name;Duration;Predecessors\n1;A;1,5 days;\n2;B;1 day;1FS+0,5 days\n", 3),
    ],
)
def test_other_tables_that_need_no_config(text, typical):
    assert f"; {typical} at" in load(text).understood


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PROJECT.replace("2 wks", "3 edays"), "t.csv:4: .*elapsed"),
        (PROJECT.replace("+2 days", "+2 edays"), "t.csv:5: .*elapsed"),
        (PROJECT.replace("+2 days", "+50%"), "t.csv:5: .*no unit of time"),
        (PROJECT.replace("5 days", "5"), "t.csv:5: .*has no unit"),
        (PROJECT.replace("27,1,1", "27,1SS,1"), "t.csv:6: .*start of a summary"),
        (PROJECT.replace("27,5,1", "27,5FF,1"), "t.csv:7: .*finish of a summary"),
        (PROJECT.replace("27,2,2", "27,5,2"), "wait for each other"),
        (RISKS.replace("30%", "30"), "t.csv:2: .*write 0.3"),
        (RISKS.replace("100,", "€100,"), "units differ"),
        ("risk,probability (%),cost\nA,0.3,100\n", "fractions or percents"),
        ("risk,probability,impact\nA,0.3,4\n", "may be a score"),
        ("item,cost,,\nA,1,,\nrisk,probability,min,max\nB,0.5,1,2\n", "t.csv:"),
        ("name,duration,cost\nA,1,2\n", "both costs and durations"),
        ("name,duration,predecessors\nA,1,\nB,2,\n", "needs a config.*no links"),
        ("name,dist,mean,sd\nE,normal,1,2\n", "needs a config.*type: formula"),
        ("name,from,to,min,mode,max\nA,s,t,1,2,3\n", "needs a config.*source"),
    ],
    ids=range(16),
)
def test_what_is_ambiguous_is_refused(text, message):
    with pytest.raises(densest.ConfigError, match=message):
        load(text)


@pytest.mark.parametrize("text", [PROJECT, RISKS, THREE], ids=range(3))
def test_a_workbook_is_read_as_its_csv(text):
    workbook(Plan=text)
    assert inputs(densest.load("t.xlsx")) == inputs(load(text))


def test_two_sheets_that_fit_need_a_name():
    workbook(One=THREE, Two=RISKS)
    with pytest.raises(densest.ConfigError, match=r"One, Two.*t.xlsx#One"):
        densest.load("t.xlsx")
    assert list(inputs(densest.load({"model": {"type": "sum", "inputs": "t.xlsx#Two"}}))) == ["Flood", "Strike"]
    assert cli("check", "t.xlsx#one").exit_code == 0


def test_a_formulas_stored_value_is_read_and_a_missing_one_refused():
    book = workbook(Plan=THREE)
    book["Plan"]["B4"] = "=3*C4"
    book.save("t.xlsx")
    with pytest.raises(densest.ConfigError, match="cell B4 has a formula with no stored value"):
        densest.load("t.xlsx")
    with zipfile.ZipFile("t.xlsx") as old, zipfile.ZipFile("u.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</f><v />", b"</f><v>12</v>").replace(b"<v></v>", b"<v>12</v>"))
    assert inputs(densest.load("u.xlsx")) == inputs(load(THREE))


def test_a_cell_that_shows_a_percent_or_a_currency():
    book = workbook(Risks="risk,probability (%),cost\nA,0.3,1.234\n")
    book["Risks"]["B4"].number_format = "0%"
    book["Risks"]["C4"].number_format = '"$"#,##0.00'
    book.save("t.xlsx")
    assert inputs(densest.load("t.xlsx"))["A"] == {"dist": "constant", "value": 1.234, "chance": 0.3}


def test_a_workbook_that_is_too_large_or_damaged(monkeypatch):
    workbook(Plan=THREE)
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    assert "unpacks to more" in cli("check", "t.xlsx").stderr
    Path("t.xlsx").write_bytes(b"PK\x03\x04")
    assert "cannot be read as a workbook" in cli("check", "t.xlsx").stderr


def test_the_spread_on_the_command_line():
    load(PROJECT)
    assert "from 0.9 to 1.3 times" in cli("estimate", "t.csv", "--spread", 0.9, 1.3, "--log2-n", 4).stdout
    assert cli("check", "t.csv", "--spread", 10, 30).exit_code == 2
