"""The fault run in small."""

from benchmarks.soak.plan import Plan
from benchmarks.soak.report import report
from benchmarks.soak.run import Soak
from benchmarks.soak.scripts import script
from benchmarks.soak.tally import count


async def survive(plan, folder, postgres=None):
    history = await Soak(plan, folder, postgres).run()
    tally = count(history)
    assert tally.passed, f"{report(history, tally)}\n{history.log}"
    assert "Unexpected error" not in history.log
    # Zeros say nothing of a run in which nothing happened.
    assert history.faults["kills"] == plan.kills
    for fault in ("seconds of downtime", "seconds short of CPU", "unparsable events"):
        assert history.faults[fault]
    assert any(asked.watched for asked in history.asked)
    assert tally.whole and history.ratings
    generations = [generation for runs in history.generations.values() for generation in runs]
    assert any(generation.run.history for generation in generations)
    assert any(generation.has_form for generation in generations)
    assert any(generation.files for generation in generations)


async def test_a_killed_bot_loses_nothing(tmp_path):
    await survive(Plan(questions=40, kills=1, per_minute=140), tmp_path)


async def test_a_replica_finishes_what_its_dead_peer_began(tmp_path, postgres_url):
    await survive(Plan(questions=40, kills=1, replicas=2, per_minute=140), tmp_path, postgres_url)


def test_a_seed_decides_what_the_model_says_and_when_the_bot_dies():
    def decided(seed):
        plan = Plan(seed=seed)
        return (
            plan.kill_times(),
            plan.topics,
            [script(plan, "flow", number, 0) for number in range(20)],
        )

    assert decided(1) == decided(1) != decided(2)
