"""Tunes a model on a department's calls, and tests the result on members and traffic that it did not learn from."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from listener.audio.clips import write_whole
from listener.base.bundled import SAMPLES
from listener.base.errors import InputError, SetupError
from listener.config.settings import Setup
from listener.drills.comparison import Comparison
from listener.drills.evaluation import Figures, Trial, as_drilled, run_trial, varied
from listener.drills.findings import too_little_routine
from listener.drills.lessons import Call, Teacher, Vocabulary
from listener.drills.refitting import refitted
from listener.drills.samples import EMERGENCIES, Label, Material, Sample, excerpts, joined, length_s
from listener.recognition.registry import has_verifier
from listener.recognition.tuned import write_refitted

REPORT = "tuning.jsonl"
_FOLDS = 4
_LONGEST_CALL_S, _MOST_CALLS_S = 300, 7200
_BUNDLED_ROUTINE = ("routine.flac", "sound_alikes.flac")
_NO_VERIFIER = (
    "A drill teaches it words. Marked calls and false alarms teach it what a MAYDAY sounds like on your radio only "
    "with the large model: run `mayday models fetch careful`, and tune with --engine auto."
)
_WAYS = {False: "names and words", True: "names, words and sound"}


@dataclass(frozen=True)
class Result:
    engine: str
    recommended: bool
    reason: str
    with_sound: bool
    vocabulary: Vocabulary | None  # None if the words were left as they were
    figures: dict[str, Figures]  # before and after; empty when no comparison was possible
    notes: list[str]
    is_refitted: bool = False

    @property
    def learned(self) -> str:
        if not self.vocabulary:
            return "It learned no names or words."
        names, words = self.vocabulary.names, self.vocabulary.words
        listed = f" ({', '.join(words[:12])}{', ...' * (len(words) > 12)})" if words else ""
        sound = "adapted to your voices and radios" if self.with_sound else "left the sound as it was"
        return f"It learned your units, {len(names)} names and {len(words)} new words{listed}, and {sound}."

    def records(self) -> Iterator[dict[str, object]]:
        for name, figures in self.figures.items():
            yield {"type": "evaluation", "model": name} | asdict(figures)
        yield {
            "type": "recommendation",
            "engine": self.engine,
            "recommended": self.recommended,
            "reason": self.reason,
            "adapted_sound": self.with_sound,
            "names": self.vocabulary.names if self.vocabulary else [],
            "words": self.vocabulary.words if self.vocabulary else [],
            "refitted_verifier": self.is_refitted,
            "notes": self.notes,
        }


def check_folder(output: Path) -> None:
    """A model in use must not be replaced by one that may turn out worse."""
    if output.is_file() or (output.is_dir() and any(output.iterdir())):
        raise SetupError(f"{output} is not an empty folder. Name a new one")


def _teaches(label: Label) -> bool:
    return bool(label.text or label.fields) or label.kind != "routine"


def _calls_in(samples: Sequence[Sample], scratch: Path) -> Iterator[Sample]:
    """Each label as a recording of its own, so that members who share a recording can be kept apart."""
    for number, sample in enumerate(samples):
        spans = [(label, label.start_s or 0.0, label.end_s or sample.seconds) for label in sample.labels]
        spans = [
            (label, start, end) for label, start, end in spans if _teaches(label) and end - start < _LONGEST_CALL_S
        ]
        sounds = excerpts(sample.path, [(start - 0.3, end + 0.3) for _, start, end in spans])
        for n, ((label, _, _), audio) in enumerate(zip(spans, sounds, strict=True)):
            whole = replace(label, start_s=None, end_s=None)
            yield joined([audio], scratch / f"call-{number}-{n}.wav", sample.name, whole)


def _routine_in(samples: Sequence[Sample]) -> list[Sample]:
    """Those with routine traffic that is not among the calls."""
    return [
        sample
        for sample in samples
        if sample.routine_s > 1 and not any(label.text and label.end_s is None for label in sample.labels)
    ]


class _Exam:
    """Deals the members into groups. Each group's calls are heard by a model that was tuned without them."""

    def __init__(self, setup: Setup, teacher: Teacher, calls: Sequence[Call], scratch: Path, jobs: int) -> None:
        self._setup, self._teacher, self._scratch, self._jobs = setup, teacher, scratch, jobs
        self.members = sorted({call.label.member.casefold() for call in calls if call.label.member})
        count = min(_FOLDS, len(self.members))
        self._folds: list[tuple[list[Call], list[Sample]]] = []  # what is taught, and what is asked
        for fold in range(count):
            left_out = self.members[fold::count]
            asked = [call for call in calls if call.label.member.casefold() in left_out]
            # A call that names no member may be anyone's, so it never teaches here.
            asked += [call for call in calls if not call.label.member and _is_scored(call)][fold::count]
            taught = [
                call
                for call in calls
                if (call.label.member.casefold() not in left_out if call.label.member else not _is_scored(call))
            ]
            self._folds.append((taught, [call.sample for call in asked if _is_scored(call)]))

    def before(self) -> Trial:
        return self.heard(self._setup.engine.name, [sample for _, asked in self._folds for sample in asked])

    def after(self, with_sound: bool) -> Trial:
        whole = Trial()
        for fold, (taught, asked) in enumerate(self._folds):
            engine = self._teacher.write(self._scratch / f"model-{with_sound}-{fold}", taught, with_sound)
            whole += self.heard(engine, asked)
        return whole

    def heard(self, engine: str, samples: Sequence[Sample]) -> Trial:
        return run_trial(varied(self._setup, engine=engine), samples, self._scratch, self._jobs)


def _is_scored(call: Call) -> bool:
    return bool(call.label.text or call.label.fields) or call.label.kind in EMERGENCIES


def tune(
    setup: Setup, material: Material, output: Path, scratch: Path, jobs: int, report: Callable[[str], object]
) -> Result:
    """The words and the verifier are tuned apart, so that either can be recommended without the other."""
    choice, result = setup.engine, _tune_words(setup, material, output, scratch, jobs, report)
    if not has_verifier(choice):
        if not result:
            raise InputError(f"No call has its details or its words, so there is nothing to learn. {_NO_VERIFIER}")
        return _kept(replace(result, notes=[*result.notes, _NO_VERIFIER]), output)
    report('Refitting the verifier to what sounds like "mayday" on your radio')
    refit = refitted(choice, material.samples)
    result = result or Result(choice.name, False, refit.verdict, False, None, {}, list(material.notes))
    if not refit.change:
        return _kept(replace(result, notes=[*result.notes, *{refit.verdict} - {result.reason}]), output)
    if result.recommended:
        engine = write_refitted(output, replace(choice, name=result.engine), refit.change)
        return _kept(
            replace(result, engine=engine, reason=f"{result.reason} {refit.verdict}", is_refitted=True), output
        )
    notes = result.notes + [f"The words are left as they were. {result.reason}"] * bool(result.vocabulary)
    engine = write_refitted(output, choice, refit.change)
    return _kept(Result(engine, True, refit.verdict, False, None, {}, notes, is_refitted=True), output)


def _tune_words(
    setup: Setup, material: Material, output: Path, scratch: Path, jobs: int, report: Callable[[str], object]
) -> Result | None:
    """None if no call has its details or its words."""
    setup, notes = as_drilled(setup, material), list(material.notes)
    teacher, samples = Teacher(setup), list(_calls_in(material.samples, scratch))
    if too_long := sum(_teaches(label) for sample in material.samples for label in sample.labels) - len(samples):
        notes.append(f"{too_long} labels cover more than {_LONGEST_CALL_S // 60} minutes each, and taught nothing.")
    if not any(sample.labels[0].text or sample.labels[0].fields for sample in samples):
        return None
    if sum(sample.seconds for sample in samples) > _MOST_CALLS_S:
        raise InputError(f"The limit is {_MOST_CALLS_S // 3600} hours of labelled calls. Give the latest evenings")
    report(f"Studying {len(samples)} labelled transmissions")
    calls = [teacher.studied(sample) for sample in samples]
    exam = _Exam(setup, teacher, calls, scratch, jobs)
    if len(exam.members) < 2:
        reason = "It cannot be checked without calls by at least two members. Labels must say who is speaking."
        engine = teacher.write(output, calls, with_sound=True)
        return Result(engine, False, reason, True, teacher.vocabulary(calls), {}, notes)

    report(f"Hearing the calls of {len(exam.members)} members with the present model")
    before, tried = exam.before(), {}
    for with_sound, way in _WAYS.items():
        report(f"Tuning {way}, leaving each member out in turn")
        tried[with_sound] = Comparison(before, exam.after(with_sound))
    ranked = sorted(tried, key=lambda way: (bool(tried[way].objection), -sum(tried[way].gains)))

    report("Counting false alarms")
    routine = _routine_in(material.samples)
    routine += [Sample(SAMPLES / name, name, length_s(SAMPLES / name)) for name in _BUNDLED_ROUTINE]
    routine_before = replace(exam.heard(setup.engine.name, routine), outcomes=[])
    for with_sound in ranked:
        if with_sound != ranked[0] and tried[with_sound].objection:
            break
        routine_after = exam.heard(teacher.write(scratch / f"model-{with_sound}", calls, with_sound), routine)
        after = tried[with_sound].after + replace(routine_after, outcomes=[])
        chosen, comparison = with_sound, Comparison(before + routine_before, after)
        if not comparison.objection:
            break

    figures = {"before": comparison.before.figures(), "after": comparison.after.figures()}
    notes += filter(None, [too_little_routine(figures["after"])])
    engine, vocabulary = teacher.write(output, calls, chosen), teacher.vocabulary(calls)
    return Result(engine, not comparison.objection, comparison.verdict, chosen, vocabulary, figures, notes)


def _kept(result: Result, folder: Path) -> Result:
    write_whole(folder / REPORT, "".join(f"{json.dumps(record)}\n" for record in result.records()).encode())
    return result
