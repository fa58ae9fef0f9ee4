"""Numbers as common languages and locales print them."""

import math
import re

# For the hint on --signal: a number whose digits are grouped by spaces, or else one word.
NUMBER_PATTERN = r"[-+−]?[1-9]\d?\d?(?:\s\d{3}\b)+\S*|\S+"

_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "%": 1.0}
_WRAPPED = re.compile(r"(?:tensor|[Aa]rray|Some|Decimal|np\.\w+)\((.*)")
_AROUND = "\"'()[]{}<>,;:|!"
_NOT_A_NUMBER = re.compile(r"(?i)[-+]?(?:[qs]?nan(?:\(\w*|f?\d*)|1[.,]#(?:IND|[QS]NAN)\d*)|null|none|nil|n/?a|missing")
_INFINITE = re.compile(r"(?i)[-+]?(?:∞|inf(?:16|32)|1[.,]#INF\d*)")
_EXPONENT = re.compile(r"(?<=[\d.,])(?:[eEdDqQ]|f(?=[-+]?\d)|[×x]10\^)([-+]?\d+)$")  # Fortran has D, and Julia f
_GROUPING = r"[ '’_\u00a0\u2009\u202f]"
_POINT_FORM = re.compile(
    rf"[-+]?(?:[1-9]\d{{0,2}}(?:(?:,|{_GROUPING})\d\d)*(?:(?:,|{_GROUPING})\d{{3}})+|\d*)(?:\.\d*)?"
)
_COMMA_FORM = re.compile(rf"[-+]?(?:[1-9]\d{{0,2}}(?:(?:\.|{_GROUPING})\d{{3}})+|\d*)(?:,\d+)?")


class NumberReader:
    """Reads the values of one signal.

    `1,234` and `1.234` can be read in two ways. They are read as in English, until a value such as `0,5` has shown
    that the program prints a decimal comma.
    """

    def __init__(self) -> None:
        self.has_decimal_comma = False

    def read(self, text: str) -> float:
        """The value. Words such as `nan` and `null` give NaN, and anything else raises `ValueError`.

        Args:
            text: A number, perhaps with the punctuation of its sentence.
        """
        if not self.has_decimal_comma:
            try:
                return float(text)
            except ValueError:
                pass
        text = _bare(text)
        if _NOT_A_NUMBER.fullmatch(text):
            return math.nan
        if _INFINITE.fullmatch(text):
            return -math.inf if text.startswith("-") else math.inf
        if text.lstrip("-+")[:2].lower() == "0x":
            try:
                return float.fromhex(text)
            except OverflowError:
                raise ValueError(text) from None
        multiple = _MULTIPLES.get(text[-1:])
        if multiple is not None:
            text = text[:-1].rstrip()
        exponent = _EXPONENT.search(text)
        digits = self._plain(text[: exponent.start()] if exponent else text, has_exponent=exponent is not None)
        return float(f"{digits}e{exponent[1]}" if exponent else digits) * (multiple or 1.0)

    def _plain(self, text: str, *, has_exponent: bool) -> str:
        is_point_form = _POINT_FORM.fullmatch(text) and not (has_exponent and "," in text)
        if _COMMA_FORM.fullmatch(text) and (self.has_decimal_comma or not is_point_form):
            self.has_decimal_comma = True
            return re.sub(rf"\.|{_GROUPING}", "", text).replace(",", ".")
        if is_point_form and "." in text:
            self.has_decimal_comma = False
        return re.sub(f",|{_GROUPING}", "", text) if is_point_form else text


def _bare(text: str) -> str:
    text = text.strip().replace("\u2212", "-")
    if wrapped := _WRAPPED.match(text):
        text = wrapped[1]
    return text.rstrip(f"{_AROUND}.").lstrip(_AROUND.replace(",", ""))


def number_in(text: str) -> float:
    """One number on its own, as `NumberReader.read` takes it."""
    return NumberReader().read(text)
