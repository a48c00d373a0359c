"""A sweep in this process, with no cluster and no store."""

from sweep.driver.plan import Part, Plan
from sweep.driver.worker import compute_joint
from sweep.store.ledger import Ledger
from sweep.store.runs import Run
from sweep.work import Sweep


def compute_here(sweep: Sweep) -> Ledger:
    ledger = Ledger()
    ledger.add_run(Run.of(sweep))
    plan = Plan(sweep, ledger, Part())
    while task := plan.next_task():
        for joint in task.joints:
            results = compute_joint(joint)
            for span, result in zip(joint, results, strict=True):
                if isinstance(result, str):
                    ledger.add_failure(span, result)
                else:
                    ledger.add_record(span, result)
            plan.finish(joint, results)
    return ledger
