"""Rows of text cells, for a terminal or a page, and numbers written like 5.637(2)."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

MISSING = "-"


def with_error(value: float, error: float) -> str:
    """The error stands for the last digits. It has one digit, or two if its first is 1."""
    if math.isfinite(value) and error == math.inf:
        return f"{value:.3g}(inf)"
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        return plain(value)
    place = int(f"{error:.1e}".partition("e")[2])
    place -= f"{error:.1e}".startswith("1")
    digits = round(error / 10.0**place)
    magnitude = math.floor(math.log10(max(abs(value), error)))
    if magnitude < (-4 if value else -8) or magnitude > 6:
        return f"{value / 10.0**magnitude:.{max(0, magnitude - place)}f}({digits})e{magnitude:+03d}"
    if place > 0:
        return f"{round(value, -place):.0f}({digits * 10**place})"
    return f"{value:.{-place}f}({digits})"


def plain(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return MISSING if math.isnan(value) else f"{value:.6g}"
    return str(value)


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def _is_numeric(self, column: int) -> bool:
        return any(row[column].lstrip("-")[:1].isdigit() for row in self.rows)

    def text(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(len(line[k]) for line in lines) for k in range(len(self.header))]
        aligns = [">" if self._is_numeric(k) else "<" for k in range(len(widths))]
        return "\n".join(
            "  ".join(
                f"{cell:{align}{width}}" for cell, align, width in zip(line, aligns, widths, strict=True)
            ).rstrip()
            for line in lines
        )

    def html(self) -> str:
        aligns = ["right" if self._is_numeric(k) else "left" for k in range(len(self.header))]

        def line(cells: Sequence[str], tag: str) -> str:
            pairs = zip(cells, aligns, strict=True)
            return (
                "<tr>"
                + "".join(f'<{tag} style="text-align:{align}">{html.escape(cell)}</{tag}>' for cell, align in pairs)
                + "</tr>"
            )

        body = "".join(line(row, "td") for row in self.rows)
        return f"<table><thead>{line(self.header, 'th')}</thead><tbody>{body}</tbody></table>"

    def shortened(self, most: int) -> "Grid":
        if len(self.rows) <= most:
            return self
        return Grid(
            self.header,
            [*self.rows[: most // 2], ["..."] + [""] * (len(self.header) - 1), *self.rows[-most // 2 :]],
        )


class Notice(str):
    """A paragraph that a page sets off from the others."""


def as_text(blocks: Sequence[Grid | str]) -> str:
    return "\n\n".join(block if isinstance(block, str) else block.text() for block in blocks)


def as_html(blocks: Sequence[Grid | str]) -> str:
    def paragraph(text: str) -> str:
        opening = '<p class="notice">' if isinstance(text, Notice) else "<p>"
        return opening + html.escape(text).replace("\n", "<br>") + "</p>"

    return "\n".join(paragraph(block) if isinstance(block, str) else block.html() for block in blocks)
