"""Caveats for arrays that an older release derived, where there are no records to derive them again from."""

from typing import Any

import xarray as xr

from sweep.grid.table import CAVEAT
from sweep.statistics.flags import OLD_BARS
from sweep.work import NOT_REQUESTED

_FIRST_GROUPS = ("mc", "cpy", "threshold", "virial")


def _numbers(release: Any) -> tuple[int, ...]:
    return tuple(int(part) for part in str(release).split(".")[:2])


def with_caveats(name: str, group: xr.Dataset, release: str | None, is_export: bool) -> xr.Dataset:
    """`release` is None for 1.0, which did not name itself."""
    origin = f"{'exported' if is_export else 'derived'} by release {release or '1.0'}"
    remedy = "export the store again" if is_export else "run its config again"
    if release is None and name in _FIRST_GROUPS:
        return _marked(group, True, f"{origin}, which missed some biases and understated some errors; {remedy}")
    if release is None or _numbers(release) >= (1, 5) or name not in ("mc", "conductance"):
        return group
    unchecked = group["order_parameter"] > 0
    if name == "conductance":
        has_bars = group["electrodes"] != "periodic"
        group = _marked(group, has_bars & (group["tunnelling_length"] > 0), OLD_BARS.sentence, even_if_marked=True)
        could_be_bridged = (group["box"] < 2) | (group["size_sigma"] > 0) | (group["large_fraction"] > 0)
        unchecked = (unchecked & ~has_bars) | (has_bars & could_be_bridged)
    return _marked(group, unchecked, f"{origin}, which did not check aligned boxes or bridged bars; {remedy}")


def _marked(group: xr.Dataset, concerned: xr.DataArray | bool, remark: str, even_if_marked: bool = False) -> xr.Dataset:
    before = group["caveat"] if "caveat" in group else xr.full_like(group["status"], "")
    asked = (group["status"] != NOT_REQUESTED).any([dim for dim in group["status"].dims if dim not in before.dims])
    is_marked = asked & concerned & ((before == "") | even_if_marked)
    if "caveat" in group and not is_marked.any():
        return group
    return group.assign(
        caveat=before.astype(object).where(~is_marked, remark).assign_attrs(long_name=CAVEAT, units="1")
    )
