"""The smallest documents that real readers take."""

import io
import zipfile

from askrelay.sandbox.chat import File

SCHEMAS = "http://schemas.openxmlformats.org"
RELATIONS = f"{SCHEMAS}/officeDocument/2006/relationships"


def pdf(*pages, name="a.pdf"):
    """A page of no text stands for a scan."""
    font = "<< /Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >>"
    kids = " ".join(f"{3 + 2 * n} 0 R" for n in range(len(pages)))
    objects = ["<< /Type /Catalog /Pages 2 0 R >>"]
    objects.append(f"<< /Type /Pages /Kids [{kids}] /Count {len(pages)} >>")
    for n, text in enumerate(pages):
        drawn = f"BT /F 9 Tf ({text}) Tj ET"
        page = f"/Type /Page /Parent 2 0 R /MediaBox [0 0 99 99] /Contents {4 + 2 * n} 0 R"
        objects += [
            f"<< {page} /Resources {font} >>",
            f"<< /Length {len(drawn)} >>\nstream\n{drawn}\nendstream",
        ]
    body, table = "%PDF-1.4\n", f"xref\n0 {len(objects) + 1}\n0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        table += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{content}\nendobj\n"
    end = f"trailer\n<< /Root 1 0 R /Size {len(objects) + 1} >>\nstartxref\n{len(body)}\n%%EOF"
    return File(name, (body + table + end).encode())


def docx(text, *cells, name="a.docx"):
    def paragraph(words):
        return f"<w:p><w:r><w:t>{words}</w:t></w:r></w:p>"

    row = "".join(f"<w:tc>{paragraph(cell)}</w:tc>" for cell in cells)
    body = f"<w:body>{paragraph(text)}<w:tbl><w:tr>{row}</w:tr></w:tbl></w:body>"
    xml = f'<w:document xmlns:w="{SCHEMAS}/wordprocessingml/2006/main">{body}</w:document>'
    return _zipped(name, {"word/document.xml": xml})


def xlsx(*rows, name="a.xlsx"):
    def cell(value):
        text = f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        raw = value.decode() if isinstance(value, bytes) else value
        return text if isinstance(value, str) else f"<c><v>{raw}</v></c>"

    def relation(kind, target):
        one = f'<Relationship Id="r" Type="{RELATIONS}/{kind}" Target="{target}"/>'
        return f"<Relationships>{one}</Relationships>"

    data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
    sheets = '<sheets><sheet name="S" sheetId="1" r:id="r"/></sheets>'
    parts = {
        "_rels/.rels": relation("officeDocument", "xl/workbook.xml"),
        "xl/workbook.xml": f'<workbook xmlns:r="{RELATIONS}">{sheets}</workbook>',
        "xl/_rels/workbook.xml.rels": relation("worksheet", "worksheets/s.xml"),
        "xl/worksheets/s.xml": f"<worksheet><sheetData>{data}</sheetData></worksheet>",
    }
    return _zipped(name, parts)


def _zipped(name, parts):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for path, content in parts.items():
            archive.writestr(path, content)
    return File(name, packed.getvalue())
