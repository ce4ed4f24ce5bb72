"""Keep a user's text as text, in bash and in #SBATCH lines, which have rules of their own."""

import os
import re
import shlex

from mdd_mpi.slurm.allocation import Option


def shell_word(text: str) -> str:
    """One word on one line, whatever it holds."""
    if text.isprintable():
        return shlex.quote(text)
    plain = {byte: chr(byte) for byte in range(32, 127) if chr(byte) not in "'\\"}
    return "$'" + "".join(plain.get(byte, f"\\x{byte:02x}") for byte in os.fsencode(text)) + "'"


def argument(option: Option) -> str:
    """The option as one word of sbatch's command line."""
    flag, value = option
    return flag if value is None else flag + "=" * flag.startswith("--") + value


def fits_directive(option: Option) -> bool:
    """An #SBATCH line has no way to write a line break."""
    return argument(option).isprintable()


def directive(option: Option) -> str:
    flag, value = option
    if value is not None and not re.fullmatch(r"[\w%+,./:=@-]+", value):
        value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
    return f"#SBATCH {argument((flag, value))}"
