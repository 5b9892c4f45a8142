"""The commands, as their own help gives them."""

from typer.main import get_command

from generator.markdown import Blocks
from raydomd.cli.main import app


def page() -> Blocks:
    yield "# Commands"
    yield (
        "A command exits with status 0 when it is done, 2 for bad input, 1 if the run failed, and "
        "130 if it was interrupted. `raydomd --version` prints the installed version."
    )
    for name, command in get_command(app).commands.items():
        context = command.context_class(command, info_name=f"raydomd {name}", terminal_width=96)
        yield from (f"## `raydomd {name}`", f"```text\n{command.get_help(context)}\n```")
