"""The means of a user's function."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from clusters import box_for
from drawing import BETTER, Random, Runner, Section, any_shape, between, rough_threshold, shape_with_core
from scores import RARE, Scores, scores_of, z_scores

from sweep.analysis.flagged import flags_in


@dataclass(frozen=True)
class Observed:
    """The reference has more trials in the same box."""

    cases: list[Section]
    reference: Section

    def scores(self, runner: Runner) -> Iterator[tuple[Section, Scores]]:
        reference = runner.point("observe", self.reference)
        for number, section in enumerate(self.cases):
            case = runner.point("observe", section, number)
            for name in case.attrs["observed"].split():
                z = z_scores(case, reference, name).where(case[f"{name}_err"] > 0)  # a note says that 0 is no bound
                flagged = any(flag.holds_for([name]) and not flag.is_note for flag in flags_in(case))
                is_rare = reference[name] * case["trials"] < 100 if name in ("degrees", "wraps") else np.False_
                quantity = "observed array" if name == "degrees" else "observed number"
                for label, own in ((quantity, z.where(~is_rare)), (RARE, z.where(is_rare))):
                    yield from ((section, score) for score in scores_of(label, own, flagged))


def observed(random: Random, seconds: float, number: int) -> Iterator[Observed]:
    has_chains = number % 3 == 2
    shape = shape_with_core(random) if has_chains else any_shape(random, broadest=0.3)
    density = float(f"{random.uniform(0.4, 0.9 if has_chains else 1.2) * rough_threshold(shape):.3g}")
    box = box_for(shape, density, 150)
    common = {"shape": shape.label, "density": density, "box": box, "function": "network:network"}
    most = 32 if has_chains else round(80 * seconds)
    cases = [common | {"trials": round(between(random, 30, most))} for _ in range(4 if has_chains else 12)]
    yield Observed(cases, common | {"trials": (BETTER // 4 if has_chains else BETTER) * most})
