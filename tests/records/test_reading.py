"""Files as people save them give the same records as a clean one."""

import datetime
import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import randstop_core as rs
from randstop_core.records import files

HEADER = ["check_in", "booked", "price"]
ROWS = [
    (datetime.date(2016, 4, 3), datetime.date(2016, 3, 4), 1_250.5),
    (datetime.date(2016, 4, 3), datetime.date(2016, 4, 3), 90),
    (datetime.date(2016, 5, 20), datetime.date(2016, 5, 1), 107.25),
]
CLEAN = "check_in,booked,price\n2016-04-03,2016-03-04,1250.5\n2016-04-03,2016-04-03,90\n2016-05-20,2016-05-01,107.25\n"
DATES = {
    **{form: lambda date, form=form: date.strftime(form) for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y")},
    **{form: lambda date, form=form: date.strftime(form) for form in ("%d-%b-%y", "%B %d, %Y", "%Y%m%d", "%F 00:00")},
    "serial": lambda date: str((date - datetime.date(1899, 12, 30)).days),
}
AMOUNTS = {
    "plain": str,
    "exponent": "{:e}".format,
    "dollars": "${:,.2f}".format,
    "rupees": "Rs.{:,.2f}".format,
    "euros": lambda amount: f"{amount:_.2f} €".replace(".", ",").replace("_", "."),
    "spaces": lambda amount: f"{amount:_.2f}".replace(".", ",").replace("_", "\xa0").replace(",00", ",-"),
    "francs": lambda amount: f"CHF {amount:_.2f}".replace("_", "’"),
}


def read(content, **options):
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    usual = {"came": "booked", "offer": "price", "ends": "check_in", "horizon": 60, "unit": "day"}
    return rs.read_records(file, **usual | options)


def assert_as_clean(records):
    assert records.time.tolist() == [29.5, 59.5, 40.5] and records.offer.tolist() == [1_250.5, 90, 107.25]
    assert list(records.periods[records.place].date) == [row[0] for row in ROWS]


def workbook(**sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    file = io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    date=st.sampled_from(list(DATES)),
    amount=st.sampled_from(list(AMOUNTS)),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    header=st.sampled_from([HEADER, ["Check-in ", "BOOKED", "Price (€)"]]),
    above=st.sampled_from([[], ["sep=;"], ['Hôtel "Zoë", bookings; 2016', ""]]),
    below=st.sampled_from([[], ["", " "], ["Total"]]),
)
def test_any_spelling_gives_the_same_records(date, amount, separator, encoding, line_end, header, above, below):
    cells = [[DATES[date](night), DATES[date](came), AMOUNTS[amount](price)] for night, came, price in ROWS]
    table = pd.DataFrame(cells, columns=header).to_csv(sep=separator, index=False).splitlines()
    assert_as_clean(read(line_end.join([*above, *table, *below]).encode(encoding)))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("price\n", "price\ndate,date,EUR\n"),
        CLEAN.replace("90\n", "90\n,,\ncheck_in,booked,price\n"),
        CLEAN.replace(",", ", ").replace("90", "９０"),
        CLEAN.replace("90", "€90"),
        f"```csv\n{CLEAN}```",
    ],
)
def test_what_else_stands_in_a_file(text, tmp_path):
    (path := tmp_path / "my bookings (2).CSV").write_text(text, encoding="utf-8")
    assert_as_clean(rs.read_records(path, came="booked", offer="price", ends="check_in", horizon=60, unit="day"))


def test_the_names_tell_the_encoding():
    assert_as_clean(read(CLEAN.replace("price", "цена").encode("cp1251"), offer="Цена"))
    assert_as_clean(read(CLEAN.replace("price", "מחיר").encode("cp1255"), offer="מחיר", encoding="cp1255"))


def test_a_workbook():
    typed_as_text = [ROWS[0], ("03/04/2016", 42_463, "€ 90,00"), (), ("20/05/2016", *ROWS[2][1:])]
    assert_as_clean(read(workbook(notes=[["Read me"]], data=[["Bookings"], [], HEADER, *typed_as_text])))
    two = workbook(old=[HEADER, ROWS[0]], new=[HEADER, *ROWS])
    assert_as_clean(read(two, sheet="New"))
    assert len(read(two, sheet=1)) == 1
    with pytest.raises(ValueError, match="pass sheet"):
        read(two)


def test_what_is_ambiguous_is_settled_by_an_argument():
    text = "check_in;booked;price\n03/04/2016;03/04/2016;1.250"
    with pytest.raises(ValueError, match="'03/04/2016' in row 2.*pass dayfirst"):
        read(text)
    with pytest.raises(ValueError, match="'1.250' in row 2.*pass decimal"):
        read(text, dayfirst=True)
    for dayfirst, decimal, month, price in [(True, ",", 4, 1_250), (False, ".", 3, 1.25)]:
        records = read(text, dayfirst=dayfirst, decimal=decimal)
        assert records.periods[0].month == month and records.offer[0] == price


def test_numbers_names_and_logs_in_columns():
    text = "Flat;Day;Bid;Sold\nNorth;1,5;(5);\nnorth ;2,25;-€7;2,25\nSouth;3,1;8;"
    options = {"came": "day", "offer": "bid", "period": "flat", "closed": "sold", "ends": None, "unit": None}
    records = read(text, **options, periods=["south", "north", "west"])
    assert records.time.tolist() == [3.1, 1.5, 2.25] and records.offer.tolist() == [8, -5, -7]
    assert records.closed.tolist() == [60, 2.25, 60] and read(text, **options).periods.tolist() == ["North", "South"]
    assert read("booked\n1 day 12:00:00\n06:00:00\n48 hours", offer=None, ends=None).time.tolist() == [0.25, 1.5, 2]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "file is empty"),
        (",".join(HEADER), {}, "no rows under it"),
        (CLEAN, {"offer": "bid"}, r"offer='bid' names no column.*\['check_in', 'booked', 'price'\]"),
        (CLEAN.replace("price", "price (net),price (gross)"), {}, "offer='price' fits the columns"),
        (CLEAN.replace("107.25", "107,25"), {}, "4 cells in row 4"),
        (CLEAN.replace(",90", ',"90'), {}, "stray quote in row 3"),
        (CLEAN.replace(",90", ","), {}, "offer has None in row 3: fill in"),
        (CLEAN.replace(",90", ",n/a"), {}, "offer has 'n/a' in row 3"),
        (CLEAN.replace(",90", ",about 90"), {}, "offer has 'about 90' in row 3"),
        ("booked,price\n1,90k\n2,95k", {"ends": None}, "offer has '90k' in row 2: write the number in full"),
        ("booked,price\n2 months,90", {"ends": None}, "came has '2 months' in row 2"),
        (CLEAN.replace(",90", ",$90").replace(",107", ",€107"), {}, "in row 4.*one unit or currency"),
        (CLEAN.replace(",90", ',"90,5"'), {}, "'90,5' in row 3.*decimal mark is '.'"),
        (CLEAN.replace("2016-03-04", "2016-13-03"), {}, "came has '2016-13-03' in row 2: write a date"),
        (CLEAN.replace("2016-03-04", "4 March"), {}, "came has '4 March' in row 2"),
        (CLEAN.replace("2016-03-04", ""), {}, "came has None in row 2"),
        (CLEAN.replace("2016-03-04", "2016-01-04"), {}, "came has Timestamp.* in row 2: that is time -31"),
        (CLEAN.replace("2016-03-04", "03/14/2016").replace("2016-05-20", "20/05/2016"), {}, "in one way"),
        (CLEAN, {"ends": None}, "came has dates.*pass starts or ends"),
        (CLEAN, {"periods": pd.date_range("2016-04-01", "2016-04-30")}, "ends has .* in row 4: add it to periods"),
        ("booked,price\n1,5\n2,6\nTotal,11\n3,x", {"ends": None}, "offer has 'x' in row 5"),
        ("who,booked,price\nAnn,1,5\nBob,2,6\nTotal,3,11", {"ends": None}, "ends in row 4 with 'Total'"),
        (CLEAN, {"encoding": "utf-32"}, "encoding='utf-32' cannot read"),
        (CLEAN, {"sheet": 0}, "no workbook"),
        (b"\xd0\xcf\x11\xe0", {}, "save it as .xlsx"),
        (b"PK\x03\x04 and then nothing", {}, "damaged"),
    ],
)
def test_a_fault_in_a_file_is_named(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_the_limit_of_size_counts_a_workbook_unpacked(monkeypatch):
    book = workbook(data=[HEADER, *ROWS * 300])
    monkeypatch.setattr(files, "MAX_BYTES", len(book))
    for content in (book, CLEAN * 1_000):
        with pytest.raises(ValueError, match="which is the limit"):
            read(content)
