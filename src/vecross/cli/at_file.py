"""`@FILE`: options that are kept in a file, written as they would be typed in a shell."""

import argparse
import codecs
import os
import re
import shlex
from collections.abc import Sequence
from pathlib import Path

from vecross.base.errors import InputError

# Quoted text and escaped characters are matched first, so that a # inside them is kept.
_QUOTED_OR_COMMENT = re.compile(r"""('[^']*'|"(?:\\.|[^"\\])*"|\\.)|(?<!\S)#[^\n]*""")


def expand(words: Sequence[str], commands: Sequence[argparse.ArgumentParser]) -> list[str]:
    """Put each file's words in its place. An option's value, or a real file, may start with @."""
    actions = [action for command in commands for action in command._actions]
    need_a_value = {
        flag for action in actions if action.nargs != 0 for flag in action.option_strings
    }
    expanded: list[str] = []
    for word in words:
        is_value = bool(expanded) and expanded[-1] in need_a_value
        if word.startswith("@") and not is_value and not os.path.exists(word):
            expanded += _read(Path(word[1:]).expanduser())
        else:
            expanded.append(word)
    return expanded


def _read(path: Path) -> list[str]:
    try:
        data = path.read_bytes()
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell writes
        text = data.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n")
        text = _QUOTED_OR_COMMENT.sub(lambda match: match[1] or "", text).replace("\\\n", "")
        reader = shlex.shlex(text, posix=True)
        reader.whitespace_split, reader.commenters = True, ""
        if os.name == "nt":  # where a backslash is part of a path
            reader.escape = ""
        return list(reader)
    except OSError as error:
        raise InputError(f"cannot open the options file {path}: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"the options file {path} is not UTF-8 text") from None
    except ValueError as error:
        raise InputError(f"cannot read the options file {path}: {str(error).lower()}") from None
