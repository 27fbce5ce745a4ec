"""Parse templates so that their arithmetic means what it does in a study.

jinja2 reads ``-x**2`` as ``(-x)**2`` and ``a**b**c`` from the left, and ``2 * x | small`` repeats a field.
Each would put a wrong number into a deck without a word.
"""

from jinja2 import nodes
from jinja2.parser import Parser


class ArithmeticParser(Parser):
    """jinja2's parser, with the usual rules for powers."""

    def parse(self) -> nodes.Template:
        tree = super().parse()
        for operation in tree.find_all(nodes.BinExpr):
            for side in (operation.left, operation.right):
                is_field = isinstance(side, nodes.Filter) and side.name in ("small", "large")
                if is_field and operation.operator in ("*", "/", "-", "**"):
                    self.fail("a filter takes only the last term. Write {{ (2 * x) | small }}", side.lineno)
        return tree

    def parse_pow(self) -> nodes.Expr:
        first = self.stream.current
        base = self.parse_unary()
        if not self.stream.skip_if("pow"):
            return base
        if first.type == "sub" and isinstance(base, nodes.Neg):
            return nodes.Neg(nodes.Pow(base.node, self.parse_pow(), lineno=first.lineno), lineno=first.lineno)
        return nodes.Pow(base, self.parse_pow(), lineno=first.lineno)
