"""The repair object against a plain model, which keeps a whole copy of everything at each step."""

import json

import numpy as np
import pytest
from fields import gaussian_field
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule
from scipy import ndimage as ndi

from napari_inpaint import inpaint
from napari_inpaint.engine.checking.recipe import Settings
from napari_inpaint.geometry.sparse import SparseMask
from napari_inpaint.repair import script
from napari_inpaint.repair.arrays import laid_over
from napari_inpaint.repair.document import Repair
from napari_inpaint.repair.request import Request
from napari_inpaint.repair.strokes import TrackedLabels

ORIGINAL = (5000 + 900 * gaussian_field((2, 30, 36))).astype("u2")
ORIGINAL.flags.writeable = False
IN_PLANE = np.pad(np.ones((1, 3, 3)), ((1, 1), (0, 0), (0, 0)))
BOXES = st.builds(
    lambda plane, y, x, height, width: np.s_[plane, y : y + height, x : x + width],
    *(st.integers(0, most) for most in (1, 18, 22)),
    *[st.integers(1, 8)] * 2,
)


def groups(mask):
    numbers, count = ndi.label(mask, IN_PLANE)
    return [frozenset(np.flatnonzero(numbers == n).tolist()) for n in range(1, count + 1)]


def dense(holes):
    mask = np.zeros(ORIGINAL.shape, bool)
    mask.flat[[pixel for hole in holes for pixel in hole]] = True
    return mask


class Editing(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.labels = np.zeros(ORIGINAL.shape, "u1")
        self.tracked = TrackedLabels(self.labels, self.labels.__setitem__)
        self.repair = Repair(ORIGINAL)
        # A state is (what led to it, labels, pixels, {hole: (method, seed, step)}).
        self.past, self.future = [("start", self.labels.copy(), ORIGINAL, {})], []
        self.picked, self.clock = None, 0

    @property
    def holes(self):
        return self.past[-1][3]

    @property
    def current(self):
        last = max(step for *_, step in self.holes.values())
        return [self.picked] if self.picked else [h for h in self.holes if self.holes[h][2] == last]

    def stroke(self, box, label):
        self.labels[box] = label
        if stroke := self.tracked.look(self.labels):
            self.repair.note(stroke)
            self.past.append(("stroke", self.labels.copy(), *self.past[-1][2:]))
            self.future = []

    def step(self, kept, fresh, method, seed, takes_strokes):
        """Tell the model that some holes stay, and that others are filled from the original."""
        pixels = np.where(dense(kept), self.past[-1][2], ORIGINAL)
        if fresh:
            damage = (self.labels != 0) | dense(kept) | dense(fresh)
            pixels = np.where(dense(fresh), inpaint(ORIGINAL, damage, method, seed=seed), pixels)
        self.clock += 1
        holes = {h: self.holes[h] for h in kept} | dict.fromkeys(fresh, (method, seed, self.clock))
        while takes_strokes and self.past[-1][0] == "stroke":
            self.past.pop()
        self.past.append(("step", self.labels.copy(), pixels, holes))
        self.future = []
        self.picked = fresh[0] if self.picked and len(fresh) == 1 else None

    @rule(box=BOXES, label=st.integers(1, 2))
    def paint(self, box, label):
        self.stroke(box, label)

    @rule(box=BOXES)
    def erase(self, box):
        self.stroke(box, 0)

    @precondition(lambda self: self.holes)
    @rule(rank=st.integers(0, 9))
    def erase_a_hole(self, rank):
        self.stroke(dense([list(self.holes)[rank % len(self.holes)]]), 0)

    @precondition(lambda self: self.labels.any() or self.holes)
    @rule(method=st.sampled_from(["smooth", "kriging"]), seed=st.integers(0, 2))
    def fill(self, method, seed):
        request = Request(Settings(method, seed=seed), SparseMask.scan(self.labels))
        draft = self.repair.draft()
        self.repair.commit(draft, draft.inpaint(request, lambda event: None))
        marked = groups(self.labels)
        fresh = [hole for hole in marked if hole not in self.holes]
        if set(marked) == set(self.holes):
            fresh = self.current
        self.step([hole for hole in marked if hole not in fresh], fresh, method, seed, True)

    @precondition(lambda self: self.holes and set(groups(self.labels)) == set(self.holes))
    @rule()
    def redraw(self):
        draft, fresh = self.repair.draft(), self.current
        self.repair.commit(draft, draft.redraw(lambda event: None))
        method, seed, _ = self.holes[fresh[0]]
        self.step([h for h in self.holes if h not in fresh], fresh, method, seed + 1, False)

    @precondition(lambda self: self.holes)
    @rule(rank=st.integers(0, 9))
    def pick(self, rank):
        hole = self.repair.holes.hole(rank % len(self.holes))
        self.repair.pick(hole)
        self.picked = frozenset(hole.pixels.indices.tolist())
        assert self.picked in self.holes
        assert self.repair.holes.rank(hole) == rank % len(self.holes)

    @precondition(lambda self: len(self.past) > 1)
    @rule()
    def undo(self):
        self.repair.undo()
        self.future.append(self.past.pop())
        self.picked = None if self.future[-1][0] == "step" else self.picked

    @precondition(lambda self: self.future)
    @rule()
    def redo(self):
        self.repair.redo()
        self.past.append(self.future.pop())
        self.picked = None if self.past[-1][0] == "step" else self.picked

    @invariant()
    def pixels_and_record_agree(self):
        _, labels, pixels, holes = self.past[-1]
        history = self.repair.holes.history
        assert np.array_equal(self.labels, labels)
        assert np.array_equal(laid_over(ORIGINAL, self.repair.holes.filled), pixels)
        assert np.array_equal(np.asarray(history.marks.broadcast(ORIGINAL.shape)), dense(holes))
        assert history.record["pixels_synthetic"] == dense(holes).sum()
        listed = [
            (
                *entry["plane"],
                *entry["start"],
                entry["pixels"],
                entry["method"],
                entry["settings"]["seed"],
            )
            for entry in json.loads(json.dumps(history.record))["holes"]
        ]
        expected = [
            (*np.argwhere(dense([hole])).min(0).tolist(), len(hole), method, seed)
            for hole, (method, seed, _) in holes.items()
        ]
        assert sorted(listed) == sorted(expected)
        assert self.repair.can_undo == (len(self.past) > 1)
        assert self.repair.can_redo == bool(self.future)

    def teardown(self):
        console = {"original": ORIGINAL}
        exec(script.replay(self.repair.holes, "original", False), console)
        assert np.array_equal(console["filled"], self.past[-1][2])
        while self.repair.can_undo:
            self.repair.undo()
        assert np.array_equal(laid_over(ORIGINAL, self.repair.holes.filled), ORIGINAL)
        assert not self.labels.any()
        assert self.repair.holes.history.record["holes"] == []


TestEditing = pytest.mark.slow(Editing.TestCase)
TestEditing.settings = settings(
    max_examples=40,
    stateful_step_count=25,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
