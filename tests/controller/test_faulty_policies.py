import pytest

import mulligan


class Faulty(mulligan.Policy):
    def __init__(self, first_plan):
        super().__init__()
        self.first_plan = first_plan

    def start(self):
        return Forgetful(self.first_plan)


class Forgetful(mulligan.Episode):
    def __init__(self, first_plan):
        self.first_plan = first_plan

    def start_run(self, spent):
        return self.first_plan

    def review(self, check, observer):
        return None


def search(instance, run):
    for step in range(1, 50):
        if run.report(step):
            return
    run.finish()


@pytest.mark.parametrize(("first_plan", "blamed"), [(100, "100"), ((5, 100), "None")])
def test_a_plan_that_is_no_pair_is_blamed_on_the_policy_live_and_in_replay(tmp_path, first_plan, blamed):
    with pytest.raises(mulligan.MulliganError, match=f"^the policy gave the plan {blamed};"):
        mulligan.solve(1, Faulty(first_plan), solver=search)
    with pytest.raises(mulligan.MulliganError, match=f"^the policy gave the plan {blamed};"):
        mulligan.evaluate(list(range(10, 40)), [Faulty(first_plan), "none"])


def test_a_class_in_place_of_a_policy_is_refused_by_name():
    with pytest.raises(mulligan.MulliganError, match="Faulty'> is not a policy"):
        mulligan.solve(1, Faulty, solver=search)
