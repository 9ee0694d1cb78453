"""The verdict of a run that keeps no files."""

from koopgrid.study.assessment.metrics import MetricsSink
from koopgrid.study.assessment.viability import VerdictSink


def judged(recording, finished=True):
    sinks = MetricsSink(recording.job), VerdictSink(recording.job)
    for file, texts in recording.files.items():
        for text in texts:
            for sink in sinks:
                sink.write(file, text)
    return sinks[1].verdict(sinks[0].metrics(finished), finished)


def kinds(verdict, key="findings"):
    return {each["kind"] for each in verdict[key]}


def only(verdict, kind, key="findings"):
    [found] = [each for each in verdict[key] if each["kind"] == kind]
    return found
