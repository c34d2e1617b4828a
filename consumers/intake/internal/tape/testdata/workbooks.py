"""Writes the workbooks of this folder with two other libraries. It needs openpyxl and XlsxWriter."""
from datetime import date

import openpyxl
import xlsxwriter

HEADER = ["Loan #", "Borrower Name", "Orig Bal", "Int Rate", "Orig Term", "First Pmt Date", "Escrow", "Property", "Documents"]
LOANS = [
    ["LN-1", "Zoë Example", 200000, 0.06, 360, date(2025, 1, 1), 130, "1 Example Street, Houston", "notes/1.pdf"],
    ["LN-2", "José Muestra", 1234.5, 0.06125, 180, date(2025, 3, 15), None, "2 Sample Road"],
]
FORMATS = {2: '_("$"* #,##0.00_);[Red]("$"#,##0.00)', 3: "0.00%", 5: "mmm d, yyyy"}

# A cover sheet, a title, and a table that starts in column B.
book = openpyxl.Workbook()
book.active["A1"] = "Loans sold"
sheet = book.create_sheet("Tape")
for row in [["March"], [], HEADER, LOANS[0], [], LOANS[1]]:
    sheet.append([None] + row)
for column, code in FORMATS.items():
    for line in (4, 6):
        sheet.cell(line, column + 2).number_format = code
book.save("openpyxl.xlsx")


def table(book, name, rows):
    sheet = book.add_worksheet(name)
    for line, row in enumerate([HEADER] + rows):
        for column, value in enumerate(row):
            sheet.write(line, column, value, book.add_format({"num_format": FORMATS.get(column, "General")}))
    return sheet


# Inline texts, the date system of 1904 with one date that has lost its format, and a hidden copy.
with xlsxwriter.Workbook("xlsxwriter.xlsx", {"constant_memory": True, "date_1904": True}) as book:
    table(book, "Tape", LOANS).write("F3", (date(2025, 3, 15) - date(1904, 1, 1)).days)
    table(book, "Old", LOANS[:1]).hide()

with xlsxwriter.Workbook("two-tapes.xlsx") as book:
    table(book, "March", LOANS)
    table(book, "April", [["LN-3"] + LOANS[0][1:], ["LN-4"] + LOANS[1][1:]])

with xlsxwriter.Workbook("formats.xlsx") as book:
    sheet = table(book, "Tape", [LOANS[0]] * 5)
    sheet.write("A2", 42, book.add_format({"num_format": "000000"}))
    sheet.write_rich_string("B2", "A ", book.add_format({"bold": True}), "Bold", " Name")
    sheet.write_formula("C2", "=2469/2", None, 1234.5)
    sheet.write("D2", 0.07, book.add_format({"num_format": 9}))
    sheet.write("E2", 30, book.add_format({"num_format": '0 "years"'}))
    sheet.write("C3", 200000, book.add_format({"num_format": "#,##0.00 [$€-407]"}))
    sheet.write_formula("G4", "=1/0", None, "#DIV/0!")
    sheet.write("A5", 12345678901234567)
    sheet.write_formula("C6", "=C5", None, "")
