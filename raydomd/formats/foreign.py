"""Formats that are not read, so that a refusal can name them."""

import codecs
import re
from pathlib import Path
from typing import NoReturn

from raydomd.base.errors import InputError
from raydomd.base.files import plain_suffix

_BY_CONTENT = {
    rb"(?s)MATLAB (7\.3|.{117}\0\x02IM)": "a MATLAB 7.3 file (in MATLAB, save it with -v7)",
    rb"\x89HDF": "an HDF5 file",
    rb"CDF[\x01\x02\x05]": "a NetCDF file",
    rb"SQLite format": "an SQLite database",
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls)",
    rb"(?s)PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file",
    rb"\x80[\x02-\x05]": "a pickle",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"\x04\x22\x4d\x18": "compressed with LZ4",
    rb"\x1f\x9d": "compressed with compress (.Z)",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"Obj\x01": "an Avro file",
    rb"ORC[\x00-\x08\x0a-\x0c\x0e-\x1f]": "an ORC file",
    rb"RD[XAB]\d\n|X\n\0\0\0": "an R data file",
    rb"<stata_dta>": "a Stata file",
    rb"\$FL[23]": "an SPSS file",
    rb"%PDF-": "a PDF document",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "a single image",
    rb"(?i)\s*<(!doctype )?html": "a web page, so its download may have failed",
    rb"version https://git-lfs": "a Git LFS pointer, whose content 'git lfs pull' fetches",
    rb'(?s)(\s|//[^\n]*|/\*.*?\*/)*+(strict\s+)?(di)?graph\s*("[^"]*"|\w*)\s*\{': "a DOT graph",
    rb">>(di)?(graph|sparse)6<<": "a graph6 or sparse6 graph",
    rb"LEDA\.GRAPH": "a LEDA graph",
    rb"nodedef>": "a GDF graph",
    rb"\(tlp ": "a Tulip graph",
    rb"(?i)dl[\s,]+n\s*=": "a UCINET DL graph",
    rb"(c[^\n]*\n|\s)*+p\s+(edges?|col|sp|max|min|asn|tw|td|aux sp co)\s+\d": "a DIMACS graph",
    rb"(\s*[A-Z_]+ *:[^\n]*\n)*?\s*DIMENSION *: *\d": "a TSPLIB file",
    rb"(%[^\n]*\n|\s)*+(function\s+(mpc|\[baseMVA[^=]*)\s*=|mpc\.\w+\s*=)": "a MATPOWER case",
    rb"(~[^\n]*\n|\s)*+<(NUMBER OF (ZONES|NODES|LINKS)|END OF METADATA)>": "a TNTP file",
}
_BY_SUFFIX = {
    ".pkl .pickle .gpickle .joblib": "a pickle",
    ".pt .pth": "a PyTorch file, which is a pickle",
    ".zip": "a zip archive",
    ".xlsb": "a binary Excel workbook",
    ".numbers": "a Numbers workbook",
    ".docx": "a Word document",
    ".h5 .hdf5": "an HDF5 file",
    ".sas7bdat .xpt": "a SAS file",
    ".dta": "a Stata file",
    ".tfrecord .tfrecords": "a TFRecord file",
    ".safetensors": "a safetensors file",
    ".g6 .s6": "a graph6 or sparse6 graph",
    ".tgf": "a Trivial Graph Format file",
    ".yaml .yml": "a YAML file",
}


_FOREIGN_TEXT = {
    r'\s*(\{\s*"|\[\s*[\[{])': "JSON",
    r"\s*<[?!]?[A-Za-z][^>]*[ >][^,;\t]*<": "XML",
    r"%%MatrixMarket": "a Matrix Market file",
    r"(?i)(#.*\n)*@problemname": "a .ts file of time series",
}


def refuse_foreign_text(path: Path, start: str, fix: str) -> None:
    """Of text that is no table, though it may be a graph."""
    for pattern, name in _FOREIGN_TEXT.items():
        if re.match(pattern, start):
            refuse_format(path, name, fix)


def refuse_foreign(path: Path, start: bytes, fix: str) -> None:
    """`start` is the file's first bytes, and `fix` a sentence that names what is read."""
    start = start.removeprefix(codecs.BOM_UTF8)
    names = [name for pattern, name in _BY_CONTENT.items() if re.match(pattern, start)]
    names += [name for ends, name in _BY_SUFFIX.items() if plain_suffix(path) in ends.split()]
    if names:
        refuse_format(path, names[0], fix)


def refuse_format(path: Path, name: str, fix: str) -> NoReturn:
    is_packed = "compressed" in name or "archive" in name
    raise InputError(
        f"{path} is {name}. That is not read. "
        + ("Unpack it first; only gzip, bzip2 and xz are unpacked." if is_packed else fix)
    )
