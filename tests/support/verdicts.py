"""The metrics and verdict of a run that keeps no files."""

from koopgrid.study.assessment.metrics import MetricsSink
from koopgrid.study.assessment.viability import VerdictSink


def _fed(sink, recording):
    for file, texts in recording.files.items():
        for text in texts:
            sink.write(file, text)
    return sink


def measured(recording, finished=True):
    return _fed(MetricsSink(recording.job), recording).metrics(finished)


def judged(recording, finished=True):
    return _fed(VerdictSink(recording.job), recording).verdict(measured(recording, finished), finished)


def kinds(verdict, key="findings"):
    return {each["kind"] for each in verdict[key]}


def only(verdict, kind, key="findings"):
    [found] = [each for each in verdict[key] if each["kind"] == kind]
    return found
