"""Which questions a model can be trusted with."""

from typing import NamedTuple

from erm_gym import InputError

TRUSTED, NOT_TRUSTED, UNDECIDED = "can be trusted", "cannot be trusted", "unclear"


class Question(NamedTuple):
    title: str
    needs: tuple[str, ...]  # kinds of check that must be made, and passed
    heeds: tuple[str, ...] = ()  # kinds that must be passed if they were made


QUESTIONS = {
    "demand": Question("More demand", ("level", "load")),
    "crews": Question("More crews, or other shifts", ("level", "load", "work")),
    "posts": Question("Other posts", ("level", "distance"), ("district",)),
    "districts": Question("Districts", ("district",)),
}


class Finding(NamedTuple):
    answer: str
    reason: str

    def in_words(self, question: str) -> str:
        return f"{QUESTIONS[question].title}: {self.answer}. {self.reason}".strip()


class Verdict(NamedTuple):
    days: str  # that were checked
    summary: str
    findings: dict[str, Finding]  # by the keys of QUESTIONS

    @classmethod
    def parsed(cls, content: dict) -> "Verdict":
        """From what `as_json` gave."""
        findings = {key: Finding(**content["findings"][key]) for key in QUESTIONS}
        if not all(isinstance(text, str) for each in findings.values() for text in (*each, content["days"])):
            raise InputError("A verdict consists of text.")
        return cls(content["days"], content["summary"], findings)

    def as_json(self) -> dict:
        return self._asdict() | {"findings": {key: each._asdict() for key, each in self.findings.items()}}
