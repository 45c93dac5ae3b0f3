"""Compiles a file that may be written for Python 2, as many of Mininet's users' are."""

import ast
import io
import re
import tokenize
from contextlib import suppress
from itertools import pairwise
from types import CodeType
from typing import Any


def _divide(one: Any, other: Any) -> Any:
    return one // other if isinstance(one, int) and isinstance(other, int) else one / other


OLD_NAMES = {"xrange": range, "raw_input": input, "_python2_divide": _divide}
"""What the code needs among its globals."""


def compile_either(text: str, path: str) -> tuple[CodeType, bool]:
    """The code, and whether it was taken as Python 2. Lines keep their numbers."""
    try:
        return compile(text, path, "exec"), False
    except SyntaxError:
        modern = _modernised(text)
        if modern == text:
            raise
    tree = ast.parse(modern, path)
    if not re.search(r"^from __future__ import .*division", text, re.MULTILINE):
        tree = ast.fix_missing_locations(_WholeDivision().visit(tree))
    return compile(tree, path, "exec"), True


class _WholeDivision(ast.NodeTransformer):
    """A fat tree has `k/2` of everything."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        if not isinstance(node.op, ast.Div):
            return node
        call = ast.Call(ast.Name("_python2_divide", ast.Load()), [node.left, node.right], [])
        return ast.copy_location(call, node)


def _modernised(text: str) -> str:
    text = re.sub(r"^[ \t]+", lambda indent: indent[0].expandtabs(8), text, flags=re.MULTILINE)
    text = re.sub(r"^( *except +(?:[\w.]+|\(.*\))) *, *(\w+ *:)", r"\1 as \2", text, flags=re.M)
    lines = text.split("\n")
    tokens: list[tokenize.TokenInfo] = []
    with suppress(tokenize.TokenError, SyntaxError):  # The compiler says it better.
        tokens.extend(tokenize.generate_tokens(io.StringIO(text).readline))
    # What follows `print` is left as an expression, since nobody would see the output.
    for word, following in reversed(list(pairwise(tokens))):
        starts_value = following.type != tokenize.OP or following.string in ("[", "{", "-", ">>")
        if word.string == "print" and starts_value and following.string.strip()[:1] not in "#":
            (row, start), end = word.start, following.end if following.string == ">>" else word.end
            lines[row - 1] = lines[row - 1][:start] + lines[row - 1][end[1] :].lstrip()
    return "\n".join(lines)
