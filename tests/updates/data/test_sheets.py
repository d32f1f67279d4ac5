"""CSV as people save it."""

import codecs
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vualg.errors import InputError
from vualg.syntax.reader import parse
from vualg.updates.data.pairing import Edits
from vualg.updates.data.sheets import Sheet

SCHEMA = parse("""
relation Sale(name: text, day: date, price: real?, paid: bool)
relation Note(id: int, body: text?)
relation Loose(a: text?, b: int?)
relation Word(word: text)
""")
SALE, NOTE, LOOSE, WORD = SCHEMA.base
CLEAN = "name,day,price,paid\nZoë,2024-01-02,1234.5,true\nAl,2024-03-25,,false\n"
ROWS = [("Zoë", "2024-01-02", Fraction(2469, 2), True), ("Al", "2024-03-25", None, False)]
SAVED = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16, big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark, and tabs": CLEAN.replace(",", "\t").encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "german": "name;day;price;paid\nZoë;2.1.2024;1.234,50;1\nAl;25.03.2024;;0\n",
    "american": 'name,day,price,paid\nZoë,1/2/2024,"1,234.50",Yes\nAl,3/25/2024,N/A,No\n',
    "british": "name,day,price,paid\nZoë,02/01/2024,1234.5,Y\nAl,25/03/2024,NULL,N\n",
    "named months": 'name,day,price,paid\nZoë,"January 2, 2024",1.2345E3,TRUE\nAl,25-Mar-2024,,FALSE\n',
    "midnights": CLEAN.replace("-02,", "-02 00:00:00,").replace("-25,", "-25T00:00,"),
    "another order and case": "PAID,Price,x,Day,Name\ntrue,1234.5,,2024-01-02,Zoë\nfalse,,y,2024-03-25,Al\n",
    "titles": 'Sales "2024,,,\n\n' + CLEAN,
    "a separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "padding": CLEAN.replace(",", " , "),
    "empty last columns": CLEAN.replace("\n", ",,\n"),
    "all in quotes": '\ufeff"' + CLEAN.rstrip().replace(",", '","').replace("\n", '"\n"') + '"\n',
}


def sheet(symbol, data):
    return Sheet(symbol, data if isinstance(data, bytes) else data.encode(), "f.csv")


@pytest.mark.parametrize("form", SAVED)
def test_each_form_reads_as_the_clean_file_and_can_be_edited(form):
    found = sheet(SALE, SAVED[form])
    assert found.rows == ROWS
    assert found.edited(Edits([], {}, [])) == found.text.encode(found.codec)
    new, changed = ('a;"b",\nc', "2024-05-06", Fraction(1125, 1000), True), ("Zoë", "2024-01-02", None, False)
    assert sheet(SALE, found.edited(Edits([], {ROWS[0]: changed}, [new]))).rows == [changed, ROWS[1], new]


def test_new_cells_are_written_as_the_others_are():
    text = "Sales\r\nName;x;Day;Price;Paid\r\nA; keep ;25.03.2024;1,5;YES\r\n\r\nB;;1.1.2024;2;NO\r\n;;;;\r\n"
    found = sheet(SALE, text.encode("utf-16"))
    edits = Edits(
        [found.rows[1]], {found.rows[0]: (*found.rows[0][:3], False)}, [("=C", "2024-05-06", Fraction(1, 4), True)]
    )
    wanted = 'Sales\r\nName;x;Day;Price;Paid\r\nA; keep ;25.03.2024;1,5;NO\r\n\r\n"=C";;06.05.2024;0,25;YES\r\n;;;;\r\n'
    assert found.edited(edits) == wanted.encode("utf-16")


def test_quotes_tell_an_empty_string_from_a_null():
    assert sheet(NOTE, 'id,body\n1,\n2,""\n3,"NULL"\n4,\\N\n5,NA').rows == [
        (1, None),
        (2, ""),
        (3, "NULL"),
        (4, None),
        (5, "NA"),
    ]


@pytest.mark.parametrize(
    ("symbol", "data", "message"),
    [
        (
            SALE,
            CLEAN.replace("2024-01-02", "01/02/2024"),
            'f.csv:2: column day: "01/02/2024" is ambiguous: it may be "2024-02-01" or "2024-01-02"',
        ),
        (SALE, CLEAN.replace("2024-03-25", "25/03/24"), 'f.csv:3: column day: "25/03/24" is not a date'),
        (SALE, CLEAN.replace("2024-03-25", "2024-03-25 10:30"), "f.csv:3: column day: .* is not a date"),
        (SALE, "name,day,price,paid\nA,13/1/2024,,1\nB,1/13/2024,,1", "f.csv:3: .* not written as the rows above"),
        (
            SALE,
            "name;day;price;paid\nA;2024-01-01;1.234;1",
            'f.csv:2: column price: "1.234" is ambiguous: it may be 1.234 or 1234',
        ),
        (NOTE, "id,body\n1,NULL", "f.csv:2: column body: NULL is ambiguous"),
        (NOTE, 'id,body\n1,"a\nb"\n1.5,x', 'f.csv:4: column id: "1.5" is not a whole number'),
        (NOTE, "id,body\n,x", "f.csv:2: column id: the value is missing"),
        (NOTE, "id,body\n1,a,b", "f.csv:2: the header has 2 cells, and this row has 3"),
        (NOTE, "id,body\n1,a\nTotal", "f.csv:3: the header has 2 cells, and this row has 1"),
        (NOTE, 'id,body\n1,"a\n2,b', "f.csv:2: a quote is never closed"),
        (NOTE, 'id,body\n1,"a"b', "f.csv:2: text follows the quote"),
        (NOTE, "id,bodys\n1,a", "f.csv:1: the header has no column `body`\n  is it `bodys`"),
        (NOTE, "id,body,Body\n1,a,b", "f.csv:1: the header has the column `body` twice"),
        (NOTE, "1,a\nid,body\n2,b", "f.csv:1: this looks like a row"),
        (NOTE, "id,body\n1,a\nid,body\n", "f.csv:3: the header stands here again"),
        (NOTE, "1,a", "f.csv:1: the file has no header"),
        (NOTE, "", "f.csv:1: the file has no header"),
        (NOTE, b"PK\x03\x04", "f.csv: the file is a zip archive or an office document"),
        (NOTE, b"id,body\n1,\xc3\xa9\n2,\xe9", "f.csv:3: the file is damaged or mixes encodings"),
        (LOOSE, "a,b\nx,1\n,\n", "f.csv:3: this row is ambiguous: it may be blank, or all null"),
    ],
)
def test_what_cannot_be_read_names_file_row_and_cause(symbol, data, message):
    with pytest.raises(InputError, match=message):
        sheet(symbol, data)


def test_a_change_that_would_spoil_the_file_is_refused():
    with pytest.raises(InputError, match="the file's encoding, cp1252, has no 'ő'"):
        sheet(NOTE, "id,body\n1,é".encode("cp1252")).edited(Edits([], {}, [(2, "ő")]))
    with pytest.raises(InputError, match=r'after this change, column day: "02/01/2024" is ambiguous'):
        sheet(SALE, SAVED["british"]).edited(Edits([ROWS[1]], {}, []))


TEXTS = st.text("a\"',;\t|\r\n \\N=é\ufeff", max_size=5) | st.sampled_from(["NULL", r"\N", "a", "word"])


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.none() | TEXTS, st.none() | st.integers()), unique=True, max_size=4), st.sampled_from(",;\t|")
)
def test_any_rows_read_back(rows, delimiter):
    assert sheet(LOOSE, sheet(LOOSE, f"a{delimiter}b").edited(Edits([], {}, rows))).rows == rows
    words = list(dict.fromkeys((text,) for text, _ in rows if text is not None))
    assert sheet(WORD, sheet(WORD, "word").edited(Edits([], {}, words))).rows == words


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(list(SAVED)),
    st.lists(
        st.tuples(st.integers(0, 160), st.integers(0, 3), st.binary(max_size=2) | TEXTS.map(str.encode)), max_size=4
    ),
)
def test_a_damaged_file_gives_rows_or_a_place(form, damage):
    data = SAVED[form] if isinstance(SAVED[form], bytes) else SAVED[form].encode()
    for place, width, piece in damage:
        data = data[:place] + piece + data[place + width :]
    try:
        found = sheet(SALE, data)
    except InputError as error:
        assert error.origin.file == "f.csv"
    else:
        assert all(c.type.admits(cell) for row in found.rows for c, cell in zip(SALE.heading, row, strict=True))
        assert found.edited(Edits([], {}, [])) == data
