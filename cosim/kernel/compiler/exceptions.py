"""The error for a class that cannot be compiled, and the errors that compiled code raises.

Each of those is a constant: a pickle of its class, its arguments and its place in the source, with
the file's absolute path. Code that leaves this machine needs only the message.
"""

from __future__ import annotations

import pickle
import re

from cosim.base.errors import InputError

_PICKLE = re.compile(r'^(@\.const\.pickledata\.\S+) = (.*?)\[\d+ x i8\] c"(.*)"', re.MULTILINE)
_POINTER_AND_SIZE = re.compile(r"(@\.const\.pickledata\.[\w.]+), i32 \d+")
_ESCAPE = re.compile(rb"\\(\\|[0-9A-F]{2})")


def refusal(kind: type, cause: str) -> InputError:
    return InputError(
        f"{kind.__name__} cannot be compiled: {cause}\n"
        "Set `compiled = False` on the class to run it as Python."
    )


def with_plain_messages(assembly: str) -> str:
    """Return LLVM IR in which each exception is its message in UTF-8."""
    sizes = {}

    def rewritten(constant: re.Match[str]) -> str:
        name, qualifiers, text = constant.groups()
        content = _ESCAPE.sub(_unescaped, text.encode())
        if ".sha1" in name:  # of the pickle; only numba's dispatcher reads it
            content = bytes(len(content))
        else:
            match pickle.loads(content):
                case (type(), arguments, _):
                    content = " ".join(map(str, arguments or ())).encode()
        sizes[name], escaped = len(content), "".join(f"\\{byte:02X}" for byte in content)
        return f'{name} = {qualifiers}[{len(content)} x i8] c"{escaped}"'

    assembly = _PICKLE.sub(rewritten, assembly)
    return _POINTER_AND_SIZE.sub(lambda use: f"{use[1]}, i32 {sizes[use[1]]}", assembly)


def _unescaped(escape: re.Match[bytes]) -> bytes:
    return b"\\" if escape[1] == b"\\" else bytes.fromhex(escape[1].decode())
