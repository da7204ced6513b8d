"""Numbers as people type them."""

import re
import unicodedata

from bot.language.phrases import say, say_n

_LOOKALIKES = str.maketrans({"−": "-", "’": "'", "٫": ".", "٬": "'"})
_PLAIN = re.compile(r"(\d+)(?:[.,](\d+))?|()[.,](\d+)")
_EITHER = re.compile(r"([1-9]\d{0,2})([.,])(\d{3})")
# Groups of three, or of two before the last as in India, then a different mark for the fraction.
_GROUPED = re.compile(r"(\d{1,3}([ ',.])(?:\d{2,3}\2)*\d{3})(?:(?!\2)[.,](\d+))?")
_MOST_DIGITS = 15


def read_number(typed: str, label: str = "It") -> int | float:
    """Raises ValueError, with a sentence that names the input."""
    text = "".join(map(_plain, typed)).translate(_LOOKALIKES).strip()
    sign, digits = (text[0], text[1:]) if text.startswith(("-", "+")) else ("", text)
    if either := _EITHER.fullmatch(digits):
        whole, _, rest = either.groups()
        decimal = rest.rstrip("0") if rest.endswith("0") else rest + "0"
        large, small = f"{sign}{whole}{rest}", f"{sign}{whole}.{decimal or 0}"
        raise ValueError(
            say(
                "{label} could be read in two ways. Write {large} for the large number, or "
                "{small} for the small one.",
                label=label,
                large=large,
                small=small,
            )
        )
    if plain := _PLAIN.fullmatch(digits):
        whole, fraction = plain[1] or "0", plain[2] or plain[4]
    elif grouped := _GROUPED.fullmatch(digits):
        whole, fraction = grouped[1].replace(grouped[2], ""), grouped[3]
    else:
        raise ValueError(say("{label} must be a number, such as 42 or 1.5.", label=label))
    if len(whole) > _MOST_DIGITS:
        raise ValueError(
            say_n(
                "{label} must have at most {n} digit before the decimal point.",
                "{label} must have at most {n} digits before the decimal point.",
                _MOST_DIGITS,
                label=label,
            )
        )
    return float(f"{sign}{whole}.{fraction}") if fraction else int(sign + whole)


def _plain(char: str) -> str:
    """Any script's digit as an ASCII one, and wide marks as narrow ones. 10² is not 102."""
    if char.isnumeric():
        return str(unicodedata.decimal(char, char))
    return unicodedata.normalize("NFKC", char)
