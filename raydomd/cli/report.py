"""raydomd report."""

from pathlib import Path

import raydomd
from raydomd.base.errors import RunError
from raydomd.base.spelling import without_credentials
from raydomd.base.uris import is_uri, local_path
from raydomd.report.budget import budget_cells, budgets
from raydomd.report.contents import Report
from raydomd.report.page import export, write_page
from raydomd.report.terminal import plain_console, print_table
from raydomd.storage.remote_folder import RemoteFolder
from raydomd.storage.temporary import TemporaryFolder


def write_report(
    folders: list[str],
    out: str | None,
    formats: list[str],
    best: list[str],
    budget: dict[str, float],
    rank_by: str | None,
    coordinates: list[int] | None,
) -> None:
    results = [raydomd.load(folder) for folder in folders]
    report = Report([each.path for each in results], best, budget, [rank_by], coordinates)
    for title, table in budgets(report) if budget else ():
        print(f"{title}:")
        print_table(plain_console(), budget_cells(table))
    out = out or (folders[0] if len(folders) == 1 else "report")
    scratch = TemporaryFolder() if is_uri(out) else None
    folder = scratch.path if scratch else Path(local_path(out)).expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    write_page(report, folder / "report.html")
    written = [
        folder / "report.html",
        *(path for kind in formats for path in export(report, kind, folder)),
    ]
    if not scratch:
        print(*written, sep="\n")
        return
    remote = RemoteFolder(out)
    for path in written:
        name = path.relative_to(folder).as_posix()
        try:
            remote.put(path, name)
        except OSError as error:
            raise RunError(f"Cannot write to {out}: {error}. Give --out a local folder.") from None
        print(without_credentials(f"{out.partition('?')[0].rstrip('/')}/{name}"))
