"""Reading and comparing what the repository stores."""

import csv
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
NOTEBOOKS, FIGURES = ROOT / "notebooks", ROOT / "figures"


def solutions(notebook):
    """The code of a notebook's folded solutions."""
    text = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    folded = re.findall(r"<details>.*?</details>", text, flags=re.DOTALL)
    return [code for fold in folded for code in re.findall(r"```python\n(.*?)```", fold, re.DOTALL)]


def table_differences(stored, new, most=5):
    """Where two CSV files differ by more than one step of a column's last stored decimal."""
    old_rows, new_rows = (
        list(csv.reader(path.read_text(encoding="utf-8").splitlines())) for path in (stored, new)
    )
    if old_rows[0] != new_rows[0] or len(old_rows) != len(new_rows):
        return [f"{len(old_rows)} rows of {old_rows[0]} became {len(new_rows)} of {new_rows[0]}"]
    found = []
    for at, name in enumerate(old_rows[0]):
        pairs = [(old[at], now[at]) for old, now in zip(old_rows[1:], new_rows[1:], strict=True)]
        decimals = max((len(m[1]) for old, _ in pairs if (m := _DECIMAL.fullmatch(old))), default=0)
        for row, (old, now) in enumerate(pairs, 2):
            numbers = _DECIMAL.fullmatch(old) and _DECIMAL.fullmatch(now)
            step = 1.001 * 10.0 ** -max(decimals, 2)
            if old != now and not (numbers and abs(float(old) - float(now)) <= step):
                found.append(f"line {row}, {name}: {old} became {now}")
    return found[:most]


_DECIMAL = re.compile(r"-?\d+\.(\d+)")
