"""Turning a failure into one paragraph and an exit status."""

import sys
from typing import Any

from typer.core import TyperGroup

from raydomd.base.errors import InputError, RunError
from raydomd.base.spelling import for_the_shell


class ExplainingGroup(TyperGroup):
    def invoke(self, ctx: Any) -> Any:
        try:
            with for_the_shell():
                return super().invoke(ctx)
        except InputError as error:
            status, message = 2, f"Error: {error}"
        except RunError as error:
            status, message = 1, f"Error: {error}"
        except OSError as error:
            status, message = 1, f"Error: {error.filename or 'a file'}: {error.strerror or error}."
        except MemoryError:
            status, message = 1, "Error: memory ran out. Use fewer learners or less data."
        except KeyboardInterrupt as interrupt:
            status, message = 130, str(interrupt) or "Stopped."
        print(message, file=sys.stderr)
        raise SystemExit(status)
