"""Deals the events of a run out to the handsets that get a diagram."""

from collections.abc import Iterable, Sequence

from scapy_snow3g.capture.frame import Frame
from scapy_snow3g.inference.verdict import Correction, Finding, Handset, KeyUse, Milestone, Verdict
from scapy_snow3g.pipeline.summary import Summary
from scapy_snow3g.report.grades import TROUBLE, Grade, grade_of
from scapy_snow3g.report.page import page
from scapy_snow3g.report.story import Story

FIRST_HANDSETS = 32
# A later handset gets a diagram from its first trouble on, while places for that kind of trouble last.
LATER_HANDSETS = {Grade.BAD: 32, Grade.UNREAD: 8, Grade.UNCHECKED: 8}


class Report:
    def __init__(self, capture_names: Sequence[str]) -> None:
        self._names = capture_names
        self._stories: dict[Handset, Story] = {}
        self._places = dict(LATER_HANDSETS)
        self._origin: float | None = None

    def add(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            if self._origin is None:
                self._origin = frame.time
            time = frame.time - self._origin
            for event in frame.events:
                if type(event) is Verdict:
                    grade = grade_of(event.outcome)
                    if story := self._story(event.stream.handset, time, grade):
                        story.add_verdict(event, grade, time)
                elif type(event) is Correction:
                    if story := self._stories.get(event.verdict.stream.handset):
                        story.withdraw(event.verdict, grade_of(event.verdict.outcome))
                elif type(event) is Milestone and (story := self._story(event.handset, time)):
                    story.add_milestone(event, time)
                elif type(event) is Finding:
                    grade = Grade.UNCHECKED if event.grade == "fault" else Grade.CLEAR
                    if story := self._story(event.handset, time, grade):
                        story.add_finding(event, time)
                elif type(event) is KeyUse and (story := self._story(event.handset, time)):
                    story.add_key_use(event, time)

    def render(self, summary: Summary) -> str:
        return page(self._names, summary, self._stories)

    def _story(self, handset: Handset, time: float, grade: Grade = Grade.CLEAR) -> Story | None:
        story = self._stories.get(handset)
        if story is None:
            if len(self._stories) < FIRST_HANDSETS:
                story = self._stories[handset] = Story(time, from_start=True)
            elif grade in TROUBLE and self._places[grade]:
                self._places[grade] -= 1
                story = self._stories[handset] = Story(time, from_start=False)
        return story
