"""The formats, in the order in which they are asked whether a file is theirs."""

from pathlib import Path

from raydomd.base.errors import InputError
from raydomd.formats.arff import ARFF
from raydomd.formats.array_files import MATLAB, NUMPY
from raydomd.formats.arrow_tables import FEATHER, PARQUET
from raydomd.formats.cifar import CIFAR
from raydomd.formats.foreign import refuse_foreign, refuse_foreign_text
from raydomd.formats.format import FileHead, TableFormat
from raydomd.formats.gml import GML
from raydomd.formats.graph_xml import GEXF, GRAPHML
from raydomd.formats.idx import IDX
from raydomd.formats.images import IMAGES
from raydomd.formats.leaf import LEAF
from raydomd.formats.libsvm import LIBSVM
from raydomd.formats.matrix_market import MATRIX_MARKET
from raydomd.formats.metis import METIS
from raydomd.formats.node_link import NODE_LINK
from raydomd.formats.pajek import PAJEK
from raydomd.formats.settings import Format
from raydomd.formats.text_tables import DELIMITED
from raydomd.formats.workbooks import WORKBOOK

_MARKED = (LEAF, CIFAR, IMAGES, WORKBOOK, PARQUET, FEATHER, NUMPY, MATLAB, IDX, ARFF)
_PLAIN_TEXT = (LIBSVM, DELIMITED)
TABLE_FORMATS: dict[str | None, TableFormat] = {
    each.name: each for each in (*_MARKED, *_PLAIN_TEXT)
}
GRAPH_FORMATS = {
    each.name: each for each in (MATRIX_MARKET, GEXF, GRAPHML, PAJEK, NODE_LINK, GML, METIS)
}
_FIX = "Save a table as CSV or Parquet, arrays as .npz, and images as a folder or a tar."


def detect_format(path: Path) -> Format:
    start = FileHead(path)
    if start.suffix != ".bin" and not path.is_dir():  # pixels may look like anything
        refuse_foreign(path, start.content, _FIX)
    for each in _MARKED:
        if each.recognises(start):
            return each.name
    if start.is_archive:
        raise InputError(
            f"{path} holds neither images in class folders, LEAF's JSON nor CIFAR's .bin batches "
            "(its Python version is a pickle, and is never read). For a table, name the file "
            "itself, and for one file per learner, set data.sites."
        )
    refuse_foreign_text(path, start.text, _FIX)
    return next(each.name for each in _PLAIN_TEXT if each.recognises(start))
