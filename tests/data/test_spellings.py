"""A random table, written in each spelling, comes back equal or is refused."""

import lzma
import warnings

import arff
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse

from raydomd import InputError
from raydomd.data.loading import load_rows
from raydomd.data.settings import DataSettings
from raydomd.formats.names import as_text

CLASSES = [["0", "1"], ["-1", "1"], ["cat", "dog", "New York"], ["y", "n"], ["01", "1", "10"]]
SEEDS = 40


def random_table(seed):
    random = np.random.default_rng(seed)
    shape = random.choice([3, 8, 30]), random.integers(1, 7)
    features = [
        random.normal(size=shape).round(3),
        random.integers(0, 3, shape).astype(float),
        random.normal(size=shape) * 10.0 ** random.integers(-5, 7, shape[1]),
        np.sort(random.integers(0, 2000, shape), axis=None).reshape(shape).astype(float),
    ][seed % 4]
    if seed % 3 == 0:
        features[: random.integers(1, 3), random.random(shape[1]) < 0.7] = np.nan
    names = (
        [f"x{i}" for i in range(shape[1])] if seed % 7 else [*map(str, range(400, 400 + shape[1]))]
    )
    frame = pd.DataFrame(features, columns=names)
    return frame.assign(label=random.choice(CLASSES[seed % 5], shape[0]))


def text(header=True, above="", **options):
    def write(frame, path):
        path.write_text(above + frame.to_csv(header=header, **{"index": False} | options))
        return {} if header else {"label": -1}

    return write


def parts(frame):
    return frame.iloc[:, :-1].to_numpy(), frame.label.to_numpy(str)


def as_arff(sparse):
    def write(frame, path):
        kinds = [(name, "REAL") for name in frame.columns[:-1]] + [("c", sorted({*frame.label}))]
        rows = [[None if cell != cell else cell for cell in row] for row in frame.to_numpy()]
        rows = (
            [{i: cell for i, cell in enumerate(row) if cell != 0} for row in rows]
            if sparse
            else rows
        )
        path.write_text(arff.dumps({"relation": "r", "attributes": kinds, "data": rows}))

    return write


def labels_apart(frame, path):
    header = len(frame) % 2 == 0
    frame.iloc[:, :-1].to_csv(path, index=False, header=header, na_rep="NA")
    frame.label.to_csv(path.with_suffix(".y"), index=False, header=header)
    return {"labels_path": path.with_suffix(".y")}


def arrays_apart(frame, path):
    scipy.sparse.save_npz(path, scipy.sparse.coo_array(parts(frame)[0]))
    np.save(path.with_suffix(".npy"), parts(frame)[1])
    return {"labels_path": path.with_suffix(".npy")}


def as_libsvm(frame, path):
    features, labels = parts(frame)
    names, numbers = np.unique(labels, return_inverse=True)
    rows = (
        " ".join([str(z), *(f"{i}:{x}" for i, x in enumerate(row, 1))])
        for z, row in zip(numbers, features, strict=True)
    )
    path.write_text("\n".join(rows))
    return {"relabel": {str(number): str(name) for number, name in enumerate(names)}}


SPELLINGS = {
    "plain.csv": text(),
    "bare.csv": text(header=False, na_rep="?"),
    "indexed.csv": text(index=True),
    "titled.csv": text(above="Survey of 2024\n\n", na_rep="NA"),
    "german.csv": text(sep=";", decimal=","),
    "bare-german.csv": text(header=False, sep=";", decimal=",", na_rep="NA"),
    "quoted.tsv": text(sep="\t", quoting=1),
    "spaced.txt": text(header=False, sep=" ", na_rep="nan"),
    "commented.txt": text(above="# ", sep=" ", na_rep="nan"),
    "rows.csv.xz": lambda frame, path: path.write_bytes(
        lzma.compress(frame.to_csv(index=False).encode())
    ),
    "rows.xlsx": lambda frame, path: frame.to_excel(
        path, index=False, startrow=len(frame) % 3, startcol=len(frame) % 2
    ),
    "rows.parquet": lambda frame, path: frame.to_parquet(path),
    "lists.parquet": lambda frame, path: pq.write_table(
        pa.table({"x": parts(frame)[0].tolist(), "label": frame.label}), path
    ),
    "rows.feather": lambda frame, path: frame.astype({"label": "category"}).to_feather(path),
    "dense.arff": as_arff(False),
    "sparse.arff": as_arff(True),
    "rows.mat": lambda frame, path: scipy.io.savemat(
        path, {"X": parts(frame)[0], "y": parts(frame)[1].astype(object)}
    ),
    "sparse.mat": lambda frame, path: scipy.io.savemat(
        path, {"fea": scipy.sparse.csc_array(parts(frame)[0]), "gnd": parts(frame)[1]}
    ),
    "apart.csv": labels_apart,
    "apart.npz": arrays_apart,
    "rows.libsvm": as_libsvm,
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_equal_or_refused(tmp_path, name):
    refused = 0
    for seed in range(SEEDS):
        frame = random_table(seed)
        keys = SPELLINGS[name](frame, tmp_path / name)
        keys = keys if isinstance(keys, dict) else {}
        try:
            with warnings.catch_warnings(action="ignore"):
                rows, _ = load_rows(DataSettings(path=tmp_path / name, missing="fill", **keys))
        except InputError as error:
            refused += 1
            assert "data." in str(error), (seed, error)
            continue
        features, labels = parts(frame)
        np.testing.assert_allclose(rows.features, features, 1e-15, err_msg=f"seed {seed}")
        assert as_text(rows.labels).tolist() == labels.tolist(), seed
    assert refused <= SEEDS / 5


def test_arff_as_moa_and_weka_write_it(tmp_path):
    (tmp_path / "a").write_text(
        "% MOA\n@RELATION 'generators.Agrawal -f 2'\n\n@attribute\t'wind speed'\tINTEGER\n"
        "@attribute day{mon, 'a b', wed}\n@attribute when date \"yyyy-MM-dd\"\n"
        "@attribute on {0,1}\n@attribute kind {up,down}\n\n@data\n\n"
        "1.5,mon,2024-01-01,1,down,\n? , 'a b' ,2024-01-02,0,up,\n{0 3, 2 2024-01-03}\n"
    )
    rows, _ = load_rows(DataSettings(path=tmp_path / "a", drop=["when"], missing="fill"))
    np.testing.assert_array_equal(rows.features, [[1.5, 0, 1, 1], [np.nan, 1, 0, 0], [3, 0, 1, 0]])
    assert rows.labels.tolist() == ["down", "up", "up"]
    with (tmp_path / "a").open("a") as file:
        file.write("1,sun,2024-01-04,0,up\n")
    with pytest.raises(InputError, match="line 15, cannot be read as ARFF"):
        load_rows(DataSettings(path=tmp_path / "a"))


def test_a_workbook_or_arrays_with_several_readings_are_asked_about(tmp_path):
    book = openpyxl.Workbook()
    for sheet, first in ((book.active, 1), (book.create_sheet("new"), 5)):
        for row in (["a", "label"], [first, "p"]):
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"data\.sheet to one of Sheet, new"):
        load_rows(DataSettings(path=tmp_path / "a.xlsx"))
    assert load_rows(DataSettings(path=tmp_path / "a.xlsx", sheet="new"))[0].features == [[5]]

    features = np.arange(12.0).reshape(3, 4)
    scipy.io.savemat(
        tmp_path / "a.mat", {"train": features, "test": features[:2], "z": [0, 1, 0, 1]}
    )
    with pytest.raises(InputError, match=r"data\.array"):
        load_rows(DataSettings(path=tmp_path / "a.mat"))
    rows, _ = load_rows(DataSettings(path=tmp_path / "a.mat", array="train"))
    assert (rows.features == features.T).all() and "last axis of 'train'" in rows.reading.remarks[0]


def test_labels_with_ids_must_be_in_the_rows_order(tmp_path):
    (tmp_path / "x.csv").write_text("id,a\np,1\nq,2\n")
    settings = DataSettings(path=tmp_path / "x.csv", labels_path=tmp_path / "y.csv", drop=["id"])
    (tmp_path / "y.csv").write_text("id,label\np,0\nq,1\n")
    assert load_rows(settings)[0].labels.tolist() == [0, 1]
    (tmp_path / "y.csv").write_text("id,label\nq,1\np,0\n")
    with pytest.raises(InputError, match="sort both alike"):
        load_rows(settings)
