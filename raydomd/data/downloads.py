"""The paper's data sets, fetched once into a cache."""

from dataclasses import dataclass
from pathlib import Path

from raydomd.base.errors import InputError
from raydomd.base.files import cache_folder


@dataclass(frozen=True)
class Published:
    url: str
    checksum: str | None


PUBLISHED = {
    "aloi": Published(
        "https://www.csie.ntu.edu.tw/~cjlin/libsvmtools/datasets/multiclass/aloi.scale.bz2", None
    ),
    "cifar10": Published(
        "https://www.cs.toronto.edu/~kriz/cifar-10-binary.tar.gz",
        "sha256:c4a38c50a1bc5f3a1c5537f2155ab9d68f9f25eb1ed8d9ddda3db29a59bca1dd",
    ),
    "notmnist": Published(
        "http://yaroslavvb.com/upload/notMNIST/notMNIST_large.tar.gz",
        "md5:70a95b805ecfb6592c48e196df7c1499",
    ),
    "notmnist-small": Published(
        "http://yaroslavvb.com/upload/notMNIST/notMNIST_small.tar.gz",
        "md5:c9890a473a9769fda4bdf314aaf500dd",
    ),
}


def fetch(name: str, mirror: str | None) -> Path:
    import pooch  # slow, and in a notebook its progress bars warn of missing widgets

    published = PUBLISHED[name]
    url, cache = mirror or published.url, cache_folder()
    try:
        path = pooch.retrieve(
            url,
            published.checksum,
            fname=published.url.rpartition("/")[2],
            path=cache,
            downloader=pooch.HTTPDownloader(progressbar=True, chunk_size=1 << 16),
        )
    except OSError as error:
        why = f"could not be fetched into {cache} ({' '.join(str(error).split())})"
    except ValueError:
        why = "does not have its published checksum, so it was thrown away"
    else:
        return Path(path).resolve()
    raise InputError(
        f"{name} from {url} {why}. Try again, name a mirror in data.url, or get the file "
        "yourself and name it in data.path."
    )
