"""A lexer for Pygments, which finds it by the name `pixy` once both are installed."""

from pygments.lexer import RegexLexer, bygroups, words
from pygments.token import Comment, Error, Keyword, Name, Number, Operator, Punctuation, String, Whitespace

from pixyhw.frontend.syntax.tokens import KEYWORDS

_NAME = r"[^\W\d][\w']*"
_END = r"(?![\w'])"
_OPERATORS = ("fby", "next", "and", "or", "xor", "as")
_VALUES = ("true", "false", "nil")
_KEYWORDS = tuple(word for word in KEYWORDS if word not in _OPERATORS + _VALUES)
# These are names too, so they count only before what they introduce.
_SOFT_KEYWORDS = (
    rf"(?:node|type|test|var|proc|emit)(?=[ \t]+(?!(?:{'|'.join(_KEYWORDS + _OPERATORS)}){_END}){_NAME})"
    r"|(?:process|loop)(?=\s*\{)"
    rf"|(?:await|while|in)(?=[ \t]+[\w(!?~])|(?:pause|break){_END}(?!\s*:?=)"
)


class PixyLexer(RegexLexer):  # type: ignore[misc]
    name = "Pixy"
    aliases = ("pixy",)
    filenames = ("*.px", "*.pxy")
    tokens = {  # noqa: RUF012 (as Pygments wants it)
        "root": [
            (r"[\s\u200b\ufeff]+", Whitespace),
            (r"--.*", Comment.Single),
            (r"\{-(?!\d[^{}\n]*?(?:->|\bif\b))[\s\S]*?(?:-\}|\Z)", Comment.Multiline),
            (r'"(?:[^"\\\n]|\\.)*"', String),
            (r"'(?:[^'\\\n]|\\.)*'", String.Char),
            (r"0[bB][01_?]+|\d[\d_]*(?:\.\d[\d_]*)?[eE][+-]?\d+|\d\w*(?:\.\d\w*)?", Number),
            (r'(import)(\s+)(verilog)(?=\s+")', bygroups(Keyword.Namespace, Whitespace, Keyword.Namespace)),
            (rf"(import)([ \t]+)({_NAME}(?:\.{_NAME})*)", bygroups(Keyword.Namespace, Whitespace, Name.Namespace)),
            (words(_KEYWORDS, suffix=_END), Keyword),
            (words(_OPERATORS, suffix=_END), Operator.Word),
            (words(_VALUES, suffix=_END), Keyword.Constant),
            (_SOFT_KEYWORDS, Keyword),
            (rf"(?:bool|int|[us]int|[us]fix|[us]\d+(?:\.\d+)?){_END}", Keyword.Type),
            (rf"[A-Z][A-Z\d_]+{_END}", Name.Constant),
            (r"[A-Z][\w']*", Name.Class),
            (rf"{_NAME}(?=\()", Name.Function),
            (_NAME, Name),
            (r"->|:=|\.\.|[-+*/%<>=!~?&|]", Operator),
            (r"[()\[\]{},;:.]", Punctuation),
            (r".", Error),
        ]
    }
