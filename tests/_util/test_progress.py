import pytest

from napari_inpaint._util.progress import Phase, Step, each, finish


def counting(items, stage=""):
    for item, part in each(items):
        yield Step(part.first, stage, item)
    return len(items)


def steps_of(work):
    steps = []
    return steps, finish(work, steps.append)


def test_nested_phases_put_each_step_in_its_place():
    def outer():
        first = yield from Phase("", 0, 0.5).run(counting("ab", "coarse"))
        second = yield from Phase("", 0.5, 1).run(counting("cdef", "fine"))
        return first + second

    steps, result = steps_of(Phase("", 0.2, 1).run(outer()))
    assert result == 6
    assert [step.fraction for step in steps] == pytest.approx([0.2, 0.4, 0.6, 0.7, 0.8, 0.9])
    assert [step.stage for step in steps] == ["coarse"] * 2 + ["fine"] * 4
    assert [step.values for step in steps] == list("abcdef")


def test_a_phase_with_a_stage_hides_those_of_its_work():
    steps, _ = steps_of(Phase("content").run(counting("ab", "coarse")))
    assert [(step.stage, step.values) for step in steps] == [("content", None)] * 2


def test_cancelling_closes_the_innermost_work_at_once():
    closed = []

    def inner():
        try:
            yield from counting("ab")
        finally:
            closed.append(True)

    def cancel(step):
        raise KeyboardInterrupt

    work = inner()  # this reference would keep it open, if it were merely dropped
    with pytest.raises(KeyboardInterrupt):
        finish(Phase().run(work), cancel)
    assert closed
